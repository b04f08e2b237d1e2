// What can befall a pair. Each fault ends with everything put back, but not with the pair at rest.
import type { Bed } from '../bed/bed.js';
import type { Member } from '../bed/member.js';
import { pass } from '../bed/time.js';

export interface Scene {
  bed: Bed;
  holder: Member;
  standby: Member;
  /** How long a cut or a freeze lasts. */
  seconds: number;
  /** Starts the holder's bridge anew. */
  restart(): Promise<void>;
}

async function cut({ bed, holder, seconds }: Scene, from: Member['host'][]) {
  await bed.network.cut([holder.host], from);
  await pass(seconds);
  await bed.network.heal();
}

export const FAULTS = {
  async kill({ holder, standby, restart }: Scene) {
    await holder.child.stop('SIGKILL');
    await standby.untilServing();
    await restart();
  },

  async handOver({ holder, standby, restart }: Scene) {
    await holder.child.stop('SIGTERM');
    await standby.untilServing();
    await restart();
  },

  async freeze({ holder, seconds }: Scene) {
    holder.signal('SIGSTOP');
    await pass(seconds);
    holder.signal('SIGCONT');
  },

  async cable({ holder, seconds }: Scene) {
    await holder.host.unplug();
    await pass(seconds);
    await holder.host.plug();
  },

  /** Needs the floating address: without it, libca waits for the dead host for many minutes. */
  async hostDies({ holder, standby, seconds, restart }: Scene) {
    await holder.host.die();
    await standby.untilServing();
    await pass(seconds);
    await holder.host.boot();
    holder.startKeepalived();
    await restart();
  },

  cutFromRedis: (scene: Scene) => cut(scene, [scene.bed.redis]),

  cutFromNodeAndRedis: (scene: Scene) => cut(scene, [scene.bed.node.host, scene.bed.redis]),

  /** The one fault in which the bridges cannot reach each other, and both can write. */
  cutFromRedisAndStandby: (scene: Scene) => cut(scene, [scene.bed.redis, scene.standby.host]),

  async cutFromNode({ bed, holder, standby }: Scene) {
    await bed.network.cut([holder.host], [bed.node.host]);
    await standby.untilServing();
    await bed.network.heal();
  },

  async handOverToDeadLink({ bed, holder, standby, seconds, restart }: Scene) {
    await bed.network.cut([standby.host], [bed.node.host]);
    await holder.child.stop('SIGTERM');
    await pass(seconds);
    await bed.network.heal();
    await restart();
  },

  async redisDown({ bed, holder, standby, seconds }: Scene) {
    await bed.network.cut([bed.redis], [holder.host, standby.host]);
    await bed.redis.run('redis-cli', 'FLUSHALL');
    await pass(seconds);
    await bed.network.heal();
  },
};

export type Fault = keyof typeof FAULTS;
