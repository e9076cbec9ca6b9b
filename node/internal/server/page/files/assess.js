// What a status means. Nothing here touches the page.

import { count, duration, sentence } from './text.js';

// A member is behind if it has not delivered what was agreed this long ago. Epochs differ too much in length to go by.
export const behindSeconds = 5;

// agreed is the newest epoch that a correct member is known to have closed: up to f may claim any.
export function agreed(status) {
  const claims = status.peers.map(peer => peer.epoch).sort((a, b) => b - a);
  return Math.max(status.epoch, claims[status.faults] ?? 0);
}

function stateOf(member, due) {
  if (member.differs) return { state: 'Other ledger', level: 'bad' };
  if (!member.connected) return { state: 'Down', level: 'bad' };
  if (!member.active) return { state: member.phase?.replace('CatchingUp', 'Catching up') ?? 'Not voting', level: 'warn' };
  if (member.deliveredEpoch < due) return { state: 'Behind', level: 'warn' };
  return { state: 'Up', level: 'good' };
}

// membersOf includes this node if it is one. Due is the epoch that each should have delivered by now.
export function membersOf(status, due) {
  const members = [...status.peers];
  if (members.length === status.nodes - 1 && status.phase !== 'Retired') {
    const { name, phase, deliveredEpoch } = status;
    members.push({ name, phase, deliveredEpoch, isSelf: true, connected: true, active: phase === 'Active' });
  }
  const newest = agreed(status);
  return members
    .map(member => ({ ...member, ...stateOf(member, due), lag: member.connected ? Math.max(0, newest - member.deliveredEpoch) : undefined }))
    .sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
}

export const voters = members => members.filter(member => member.connected && member.active && !member.differs).length;

// spare is how many more members may fail. It is negative without a quorum.
export const spare = (status, members) => voters(members) - (status.nodes - status.faults);

function names(members) {
  const list = members.map(member => member.name);
  if (list.length > 3) return `${list.length} members are`;
  return `${new Intl.ListFormat('en').format(list)} ${list.length === 1 ? 'is' : 'are'}`;
}

function margin(status, members) {
  const left = spare(status, members);
  const voting = `${voters(members)} of ${count(status.nodes, 'member')} ${status.observer ? 'in reach' : 'voting'}, and ordering takes ${status.nodes - status.faults}.`;
  if (left < 0) return voting;
  return `${left === 0 ? 'No' : left} more may fail: ${voting}`;
}

// verdictOn names the gravest thing first, and says "up" only if nothing at all is amiss.
export function verdictOn(status, members) {
  const verdict = (level, headline) => ({ level, headline, explanation: margin(status, members) });
  if (status.phase === 'Retired') {
    return { level: 'warn', headline: `${status.name} has left the ledger`, explanation: 'Open the page of a present member.' };
  }
  if (status.phase === 'Halted') return { level: 'bad', headline: `${status.name} has halted`, explanation: 'It knows nothing of the other members now.' };
  if (!status.quorum) return verdict('bad', `${status.name} has no quorum`);
  if (status.observer && spare(status, members) < 0) return verdict('bad', 'Too few members are in reach to order entries');
  if (status.problems.length) return verdict('bad', `${status.name} has ${count(status.problems.length, 'problem')}`);
  if (status.stale) return verdict('warn', `${status.name} is not following the ledger`);
  const amiss = Object.entries({ 'Other ledger': 'on another ledger', 'Down': 'down', 'Not voting': 'not voting', 'Behind': 'behind' })
    .map(([state, words]) => [members.filter(member => member.state === state), words])
    .filter(([some]) => some.length)
    .map(([some, words]) => `${names(some)} ${words}`);
  if (amiss.length) return verdict('warn', amiss.join(', and '));
  return verdict('good', status.nodes === 1 ? 'The only member is up' : `All ${status.nodes} members are up`);
}

function troubleOf(member) {
  switch (member.state) {
    case 'Down':
      return {
        title: `${member.name} is down, or out of reach`, cause: member.lastError,
        advice: member.advice || 'Start it, or see its log. Keep its data.',
      };
    case 'Not voting':
      return {
        title: `${member.name} is not voting`, cause: 'it is connected, and may be rejoining after a lost disk',
        advice: 'See its own page. Stop no other member meanwhile.',
      };
    case 'Behind':
      return {
        title: `${member.name} is behind`, cause: `it has yet to deliver what was agreed ${behindSeconds} s ago, so its readers see an older ledger`,
        advice: 'If its lag keeps growing, check its links, its disk, and whether it is in low-bandwidth mode. It still votes.',
      };
  }
}

// problemsOf returns the node's own, and then what it only notes of others.
export function problemsOf(status, members) {
  const own = status.problems.map(({ kind, cause, advice, seconds }) =>
    ({ level: 'bad', title: kind, since: seconds > 0 && `for ${duration(seconds)}`, cause, advice }));
  const downFirst = members.toSorted((a, b) => a.connected - b.connected);
  const notes = status.phase === 'Halted' ? [] : downFirst.map(troubleOf).filter(Boolean);
  if (status.stale && !own.length && status.phase !== 'Retired') {
    notes.unshift({
      title: 'The ledger may be longer than this node shows', cause: status.stale,
      advice: status.lowBandwidth ? 'Run dl low-bandwidth off, once its link can take the ledger again.' : 'Read from another node meanwhile.',
    });
  }
  if (status.network?.failure) {
    notes.push({ title: 'The emulated network is not in force', cause: status.network.failure, advice: 'Mend its description.' });
  }
  if (status.newestRules > status.rules && !status.change) {
    notes.push({
      level: 'note', title: `A switch to version ${status.newestRules} of the rules is due`,
      advice: 'Upgrade every member, observer, backup and verifier first, since it cannot be undone. dl status gives the commands.',
    });
  }
  return [...own, ...notes].map(problem => ({ level: 'warn', ...problem, cause: problem.cause && sentence(problem.cause) }));
}
