// The view of the ledger's health.

import { agreed, behindSeconds, membersOf, problemsOf, spare, verdictOn, voters } from './assess.js';
import { byId, facts, h, show } from './dom.js';
import { plot, plotSeconds } from './plot.js';
import { bytes, count, duration, number, plain } from './text.js';

const stages = { Approving: 'Approving', Preparing: 'Preparing', Sealing: 'Sealing', HandingOver: 'Handing over' };

// samples are the oldest first, and all of one disk.
let samples = [];

const clock = () => Date.now() / 1000;

// latencyBetween gives the mean, and the bound of the bucket that has the 99th percentile.
function latencyBetween(before, after) {
  const batches = after?.count - before?.count;
  if (!(batches > 0)) return {};
  const [bound] = [...after.buckets].find(([bound, within]) => within - before.buckets.get(bound) >= 0.99 * batches) ?? [];
  return { mean: (after.sum - before.sum) / batches, tail: Number.isFinite(bound) ? bound : undefined };
}

function record(status) {
  const time = clock();
  samples = samples.filter(old => old.diskId === status.diskId && old.time < time && time - old.time < plotSeconds);
  const before = samples.at(-1);
  const due = samples.findLast(old => time - old.time >= behindSeconds)?.agreed ?? 0;
  const rate = field => before && status[field] >= before[field] ? (status[field] - before[field]) / (time - before.time) : undefined;
  const { diskId, delivered, deliveredBytes } = status;
  samples.push({
    time, diskId, delivered, deliveredBytes, agreed: agreed(status), members: membersOf(status, due),
    goodput: rate('deliveredBytes'), pace: rate('delivered'),
  });
  return samples.at(-1);
}

function factsOf(status, { members, pace }) {
  const left = spare(status, members);
  const kept = status.firstIndex > 0 ? `, kept from ${number(status.firstIndex)}` : '';
  return facts([
    ['May still fail', members.length > 0 && (left < 0 ? 'None' : String(left)), `${voters(members)} of ${status.nodes} up, tolerating ${count(status.faults, 'fault')}`],
    ['Entries', number(status.delivered), `${bytes(status.deliveredBytes)}${pace ? `, ${number(Math.ceil(pace))} a second` : ''}${kept}`],
    ['Term', String(status.term), status.change ? 'a change is under way' : 'no change under way'],
    ['Ledger', h('code', status.cluster.slice(0, 16)), `rules ${status.rules}, dl ${status.version}`],
  ]);
}

function changeOf({ change, term, rules }) {
  const steps = Object.entries(stages).map(([stage, words]) => {
    const step = h('li', words);
    if (stage === change.stage) step.ariaCurrent = 'step';
    return step;
  });
  return h('section.card.problem.note',
    h('h3', `A change to term ${term + 1} is under way`),
    h('p', `Plan ${change.serial} (`, h('code', change.fingerprint.slice(0, 16)), `) is for ${count(change.nodes, 'member')}, tolerating ${count(change.faults, 'fault')}.`,
      change.rules > rules && ` It switches to version ${change.rules} of the rules.`),
    h('ol.steps', steps),
    change.waits.map(wait => h('p', h('b', 'Waiting: '), plain(wait))));
}

const problemCard = ({ level, title, since, cause, advice }) => h(`section.card.problem.${level}`,
  h('h3', plain(title), ' ', h('span.muted', since)),
  cause && h('p', plain(cause)),
  advice && h('p', h('b', 'What to do: '), plain(advice)));

const memberCard = member => h('li.card',
  h('div.row', h('b.grow', plain(member.name)), h(`span.pill.${member.level}`, member.state)),
  h('p.muted', member.isSelf ? 'this node' : plain(member.address || 'no address')),
  h('p', member.lag === undefined ? 'not connected' : member.lag ? `${count(member.lag, 'epoch')} to deliver` : 'has delivered all'));

function drawPlots() {
  const now = clock();
  const recent = samples.filter(s => now - s.time < plotSeconds);
  const silence = byId('present').hidden ? [[now, undefined]] : [];
  const series = (name, valueOf) => ({ name, points: [...recent.map(s => [s.time, valueOf(s)]), ...silence] });
  const lagOf = name => sample => sample.members.find(member => member.name === name)?.lag;
  const empty = 'Nothing is measured yet.';
  plot(byId('goodput'), [series('Payload', s => s.goodput)], { now, empty, least: 1000, format: rate => `${bytes(rate)}/s` });
  plot(byId('latency'), [series('Mean', s => s.mean), series('99% within', s => s.tail)],
    { now, empty: 'No submit has been timed here.', least: 0.01, format: duration });
  plot(byId('lag'), (samples.at(-1)?.members ?? []).map(({ name }) => series(name, lagOf(name))), { now, empty, least: 4, format: number });
}

// showHealth returns the verdict.
export function showHealth(status) {
  const sample = record(status);
  show(byId('facts'), factsOf(status, sample));
  show(byId('change'), status.change && changeOf(status));
  show(byId('problems'), problemsOf(status, sample.members).map(problemCard));
  show(byId('members'), sample.members.map(memberCard));
  byId('present').hidden = false;
  return verdictOn(status, sample.members);
}

// completeSample adds the histogram, if any, that goes with the last status.
export function completeSample(latencies) {
  Object.assign(samples.at(-1), { latencies }, latencyBetween(samples.at(-2)?.latencies, latencies));
  drawPlots();
}

// hideHealth leaves nothing that could be taken for the present state.
export function hideHealth() {
  byId('present').hidden = true;
  drawPlots();
}
