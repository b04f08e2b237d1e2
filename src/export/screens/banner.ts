// The strip at the top of every screen.
import { linkLight } from './lights.js';
import { COLOURS, FONTS, GAP, LINE, MARGIN } from './style.js';
import { titleOf } from './text.js';
import type { NodeView } from './views.js';
import { ALIGN, type Box, label, link, rectangle } from './widgets.js';
import type { Element } from './xml.js';

export const BANNER_HEIGHT = 56;
const SLOT = 90;

export interface Banner {
  readonly title: string;
  readonly description: string;
  /** The file that the Overview button opens. */
  readonly overview?: string;
}

export function banner(node: NodeView, { title, description, overview }: Banner, width: number): Element[] {
  let right = width - MARGIN;
  const slot = (): Box => {
    right -= SLOT + GAP;
    return { x: right + GAP, y: (BANNER_HEIGHT - LINE) / 2, width: SLOT, height: LINE };
  };
  const connected = node.items.get('CONNECTED');
  const white = { foreground_color: COLOURS.white };
  const badge = { ...white, font: FONTS.bold, horizontal_alignment: ALIGN.centre };
  const corner = [
    ...(overview === undefined ? [] : [link('Overview', overview, slot(), node.title)]),
    ...(connected ? [linkLight(connected, slot())] : []),
    ...(node.readOnly ? [label('Read-only', slot(), 'The bridge takes no writes for this node', badge)] : []),
  ];
  const text = { x: MARGIN, width: right - MARGIN };
  const subtitle = { font: FONTS.small, foreground_color: COLOURS.onBanner };
  return [
    rectangle({ x: 0, y: 0, width, height: BANNER_HEIGHT }, COLOURS.banner),
    label(title, { ...text, y: 5, height: 28 }, '', { ...white, font: FONTS.title }),
    label(titleOf(description), { ...text, y: 32, height: 18 }, description, subtitle),
    ...corner,
  ];
}
