// PUT. With `block` it ends as a put callback does, and otherwise at the node's reply.
import { ConversionError } from '../../pv/conversion.js';
import { type Plan, selectedPart } from '../nt/layout.js';
import type { Write } from '../nt/presentation.js';
import { CMD, SUBCOMMAND } from '../protocol.js';
import { blockOption, processOption } from '../request.js';
import { type Datum, memberOf } from '../wire/field.js';
import type { Reader } from '../wire/reader.js';
import { Exchange } from './exchange.js';
import type { Opening } from './operation.js';

export class Put extends Exchange {
  readonly command = CMD.PUT;
  private readonly wanted: Datum;
  private readonly plan: Plan;
  private readonly block: boolean;
  private readonly process: boolean;

  constructor(opening: Opening) {
    super(opening);
    const { request } = opening;
    this.wanted = memberOf(request, 'field');
    this.plan = this.channel.view.presentation.layout.select(this.wanted).all;
    this.block = blockOption(request) ?? false;
    this.process = processOption(request);
  }

  execute(subcommand: number, input: Reader): void {
    if (subcommand & SUBCOMMAND.GET) {
      // Clients ask this before most puts. A stop must not wait for a fresh value.
      if (!this.pending) this.sendValue(subcommand, this.plan);
      return;
    }
    const { circuit, view } = this.channel;
    const marked = circuit.decoder(input, 'value').marked(view.presentation.layout.type);
    // As pvxs does. A refusal would be taken for the first put's ending.
    if (this.pending) return;
    const put = this.newWrite(this.block, (failure) => this.sendStatus(subcommand, failure));
    let write: Write | undefined;
    put.begin(
      () => {
        this.checkSound(input);
        if (!this.process)
          throw new ConversionError('process=false cannot be honoured: every write takes effect');
        write = view.presentation.write(selectedPart(marked, this.wanted));
        return write.value;
      },
      (value) => this.deliver(subcommand, put, value, (onward) => write?.deliver(onward)),
    );
    const patience = this.block ? undefined : circuit.context.plainPutWait?.();
    if (patience !== undefined) put.answerWithin(patience);
  }
}
