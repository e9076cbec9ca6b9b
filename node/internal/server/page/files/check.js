// The view that has the node check a proof.

import { reasonOf, request } from './api.js';
import { byId, facts, h, show } from './dom.js';
import { count, payload, plain, utcSecond } from './text.js';

const doesNotHold = 422;

let checking = new AbortController();

const holds = (name, entry) => h('div.outcome.good',
  h('h3', 'This node says that the proof holds'),
  h('p', `Entry ${entry.index} is in ledger `, h('code', entry.ledger.slice(0, 16)), `, whose members have signed its first ${count(entry.signed, 'entry', 'entries')}.`),
  h('dl.details', facts([
    ['File', plain(name)],
    ['Existed by', entry.existedBy && utcSecond(entry.existedBy)],
    ['Proposer', entry.proposer ? plain(entry.proposer) : 'not in this proof'],
    ['Client', entry.client && plain(entry.client), "on the proposer's word"],
  ])),
  h('pre.payload', payload(atob(entry.payload), entry.size)));

const fails = (name, error) => h(`div.outcome.${error.status === doesNotHold ? 'bad' : 'warn'}`,
  h('h3', error.status === doesNotHold ? 'The proof does not hold' : 'The proof was not checked'),
  h('p', plain(name), ': ', plain(reasonOf(error))));

byId('proof').onchange = async ({ target }) => {
  const [file] = target.files;
  if (!file) return;
  target.value = ''; // so that the same file can be chosen again
  checking.abort();
  const { signal } = checking = new AbortController();
  // The command is there to be pasted into a shell, and whoever sent the file has named it.
  show(byId('file'), /^\w[\w.-]*$/.test(file.name) ? file.name : 'FILE');
  show(byId('outcome'), h('p.muted', 'Checking…'));
  try {
    const response = await request('page/check', { method: 'POST', body: file, signal });
    show(byId('outcome'), holds(file.name, await response.json()));
  } catch (error) {
    if (!signal.aborted) show(byId('outcome'), fails(file.name, error));
  }
};
