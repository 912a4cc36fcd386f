/** Where a Domain is, and whether it is safe to let a controller run it there. */

import { idOf, keyOf } from '../api/manifest.js';
import { NOT_SEEN } from '../controller/status/outcome.js';
import type { DomainManifest } from '../resources/host/domains/record.js';
import { MOVE, type MoveMark } from '../resources/shared/records/move-marks.js';
import type { Member } from './member.js';
import { type Course, type Job, stalled } from './route.js';
import { doubtAbout, mayHaveIt, type Scene } from './scene.js';
import { ELSEWHERE, isForeign, lastHostOf } from './shares.js';

export interface Whereabouts extends Course {
  job?: Job;
  /** It is on this member and no other, so it may be moved. */
  restsOn?: Member;
}

/** A fenced host counts for nothing, unless it answers. */
export function holdersOf(domain: DomainManifest, key: string, { members }: Scene): Member[] {
  return members.filter((member) => (member.up || !member.fenced) && member.holds(domain, key));
}

export function isInMidMove(domain: DomainManifest, scene: Scene): boolean {
  return partiesToMove(domain, scene).length > 0 && !scene.isRecovered(keyOf(idOf(domain)));
}

/** The members that answer and have a journal of its move, and those that the journals name. */
function partiesToMove(domain: DomainManifest, { members }: Scene): Member[] {
  const key = keyOf({ ...idOf(domain), kind: MOVE });
  const names = members.flatMap(({ name, up, fenced, link }) => {
    const journal = up && !fenced ? (link.census?.records.get(key) as MoveMark | undefined) : undefined;
    return journal ? [name, journal.peer] : [];
  });
  return members.filter(({ name }) => names.includes(name));
}

/** Undefined if no host is known to have it. */
export function whereaboutsOf(domain: DomainManifest, key: string, scene: Scene): Whereabouts | undefined {
  const holders = holdersOf(domain, key, scene);
  const up = withoutNamesakes(
    holders.filter((member) => member.up),
    domain,
  );
  const away = holders.filter((member) => !member.up);
  const [holder] = up;
  const last = lastHostOf(key, scene);
  if (isInMidMove(domain, scene)) {
    const course = { hosts: [], home: holder?.name ?? last, outcome: NOT_SEEN };
    const parties = partiesToMove(domain, scene);
    if (parties.some(({ pending }) => pending)) return course;
    const hosts = parties.filter((member) => member.up && !member.fenced);
    return { ...course, job: { type: 'recover', key, domain, hosts } };
  }
  if (last !== undefined && isForeign(last, scene) && holders.length > 0) {
    const from = up.find((member) => isDiscredited(member, scene) && member.guestOf(domain)?.key === key);
    return from ? { ...ELSEWHERE, job: { type: 'evict', key, domain, from, keeper: last } } : ELSEWHERE;
  }
  if (up.length > 1) return duplicated(domain, key, up, scene);
  if (holder) return heldBy(holder, domain, away, scene);
  return away.length > 0 ? { hosts: away.slice(0, 1), home: away[0]?.name } : undefined;
}

/** Why a Domain that does not run may not be started on the one member that answers and has it. */
export function startObstacle(
  holder: Member,
  domain: DomainManifest,
  away: readonly Member[],
  scene: Scene,
): Course['outcome'] {
  if (away.length > 0) return mayHaveIt(away.map(({ name }) => name));
  // It leaves the Host that it names only by a move, which marks that Host, or by a fence.
  const isAtHome =
    domain.spec.host === holder.name && holder.guestOf(domain) !== undefined && !isDiscredited(holder, scene);
  if (!isAtHome) return doubtAbout(keyOf(idOf(domain)), scene);
  return scene.members.some(({ pending }) => pending) ? NOT_SEEN : undefined;
}

/** It is fenced or has been, so its Domains may have been made elsewhere. */
function isDiscredited({ name }: Member, { ledger }: Scene): boolean {
  return ledger.discredited.has(name);
}

function heldBy(holder: Member, domain: DomainManifest, away: Member[], scene: Scene): Whereabouts {
  const home = holder.name;
  if (holder.fenced) {
    const message = `Host/${home} is fenced, yet it answers and has this domain, so it is started nowhere else. Take fenced off, and use drain to empty it`;
    return { hosts: [], home, outcome: stalled('FencedHostAnswers', message) };
  }
  const outcome = holder.guestOf(domain)?.running ? undefined : startObstacle(holder, domain, away, scene);
  if (outcome) return { hosts: [], home, outcome };
  return { hosts: [holder], home, ...(away.length === 0 && holder.guestOf(domain) && { restsOn: holder }) };
}

/** Of several domains that `adopt` could mean, it means the one on record, or else the one on its `host`. */
function withoutNamesakes(holders: Member[], domain: DomainManifest): Member[] {
  const meant =
    holders.find((member) => member.guestOf(domain)?.key) ??
    holders.find(({ name }) => name === domain.spec.host);
  const uuid = meant?.guestOf(domain)?.ref.uuid;
  return holders.filter((member) => {
    const guest = member.guestOf(domain);
    return uuid === undefined || !guest || guest.key !== undefined || guest.ref.uuid === uuid;
  });
}

function duplicated(domain: DomainManifest, key: string, holders: Member[], scene: Scene): Whereabouts {
  const isFenced = ({ fenced }: Member): boolean => fenced;
  const stale = holders.filter(holders.some(isFenced) ? isFenced : (member) => isDiscredited(member, scene));
  const [keeper, rival] = holders.filter((member) => !stale.includes(member));
  const from = stale.find((member) => member.guestOf(domain)?.key === key);
  if (keeper && !rival && from)
    return { hosts: [], home: keeper.name, job: { type: 'evict', key, domain, from, keeper: keeper.name } };
  const message = `it is on ${holders.map(({ name }) => `Host/${name}`).join(' and ')}, and no copy is touched. Remove the stale one with virsh destroy and virsh undefine`;
  return { hosts: [], home: lastHostOf(key, scene), outcome: stalled('Duplicate', message) };
}
