// The view of the ledger's entries.

import { entryLines, prove, reasonOf, Refusal, request } from './api.js';
import { byId, facts, h, save, show } from './dom.js';
import { bytesOf, count, number, payload, plain, shownBytes, utc } from './text.js';

const pageEntries = 25;
// A page of large entries ends early, once this much has been read for it.
const pageBytes = 8 << 20;
const rowBytes = 240;
const retryMilliseconds = 2000;
const redrawMilliseconds = 200;

let reading = new AbortController();
let filter = {};
let shown = [];
// trail has the starts of the pages that led here. With a filter, nothing else tells where the one before begins.
let trail = [];
let opened;

// parse keeps only as much of the payload as can be shown.
function parse(line) {
  const { index, time, client, proposer, payload: base64 } = JSON.parse(line);
  const size = base64.length / 4 * 3 - base64.slice(-2).replace(/[^=]/g, '').length;
  return { index, time, client, proposer, size, head: atob(base64.slice(0, Math.ceil(shownBytes / 3) * 4)).slice(0, shownBytes) };
}

function row(entry) {
  const button = h('button.link', entry.index);
  button.ariaLabel = `Open entry ${entry.index}`;
  const tr = h('tr', h('td', button), h('td.muted', entry.time ? utc(entry.time) : 'time unknown'), h('td', plain(entry.client ?? '')),
    h('td', h('div.payload', payload(entry.head.slice(0, rowBytes), entry.size))));
  tr.onclick = event => (event.target === button || getSelection().isCollapsed) && open(entry);
  return tr;
}

const isFollowing = () => byId('follow').ariaPressed === 'true';

// list keeps the rows that stay, and so the focus in them. While following, new ones come at the top, where they are seen.
function list(entries) {
  const rows = byId('rows');
  shown.filter(entry => !entries.includes(entry)).forEach(entry => entry.row.remove());
  entries.filter(entry => !entry.row).forEach(entry => rows[isFollowing() ? 'prepend' : 'append'](entry.row = row(entry)));
  shown = entries;
}

function say(text, isError) {
  show(byId('found'), h(isError ? 'span.error' : 'span', plain(text)));
}

// begin ends whatever is being read, and runs a task in its place.
async function begin(task, follows = false) {
  reading.abort();
  const { signal } = reading = new AbortController();
  byId('follow').ariaPressed = String(follows);
  say('Reading…');
  try {
    await task(signal);
  } catch (error) {
    if (signal.aborted) return;
    list([]);
    byId('follow').ariaPressed = 'false';
    say(`Cannot read the entries: ${reasonOf(error)}`, true);
  }
}

async function readPage(from, signal, most = pageEntries) {
  const entries = [];
  let bytes = 0;
  try {
    for await (const lines of entryLines({ ...filter, from, count: most }, signal)) {
      for (const line of lines) {
        entries.push(parse(line));
        bytes += line.length;
      }
      if (bytes > pageBytes) break;
    }
  } catch (error) {
    if (!entries.length || !(error instanceof Refusal)) throw error; // at a gap, the next page names it
  }
  signal.throwIfAborted();
  return entries;
}

// readBefore returns a page that reaches an index, even if its entries are so large that it begins late.
async function readBefore(end, first, signal) {
  let entries = [];
  for (let from = Math.max(first, end - pageEntries); from < end;) {
    entries = await readPage(from, signal, end - from);
    from = Math.max(from + Math.max(1, entries.length), end - entries.length);
  }
  return entries;
}

function showPage(entries) {
  list(entries);
  say(entries.length ? `${count(entries.length, 'entry', 'entries')}, from index ${entries[0].index} to ${entries.at(-1).index}` : 'No entry matches.');
}

// extent is the newest run of entries that the node has with no gap.
async function extent(signal) {
  const status = await (await request('status', { signal })).json();
  return { first: status.gaps.at(-1)?.to ?? status.firstIndex, end: status.delivered, oldest: status.firstIndex };
}

function search() {
  const value = id => byId(id).value.trim();
  filter = { since: value('since'), until: value('until'), client: value('client') };
  trail = [];
  begin(async signal => showPage(await readPage(value('from'), signal)));
}

function newest() {
  byId('search').reset();
  filter = {};
  trail = [];
  begin(async signal => {
    const { first, end } = await extent(signal);
    showPage(await readBefore(end, first, signal));
  });
}

function later() {
  if (!shown.length) return;
  begin(async signal => {
    const entries = await readPage(shown.at(-1).index + 1, signal);
    if (!entries.length) return say('There is no later entry that matches.');
    trail.push(shown[0].index);
    showPage(entries);
  });
}

function earlier() {
  if (!shown.length) return;
  begin(async signal => {
    if (trail.length) return showPage(await readPage(trail.pop(), signal));
    if (Object.values(filter).some(Boolean)) return say('The search begins here. Give an earlier index or time to see more.');
    const { first, oldest } = await extent(signal);
    const here = shown[0].index;
    const entries = await readBefore(here, here < first ? oldest : first, signal);
    if (entries.length) showPage(entries);
    else say('This node has no entry just before these.');
  });
}

// followFrom returns when the stream ends. It parses only the lines that will be seen, and so keeps up with a fast ledger.
async function followFrom(from, signal) {
  let fresh = [];
  const draw = () => {
    if (!signal.aborted) list([...shown, ...fresh.splice(0).map(parse)].slice(-pageEntries));
  };
  let drawn = 0;
  let timer;
  try {
    for await (const lines of entryLines({ client: filter.client, from, follow: true }, signal)) {
      say(filter.client ? `Following the entries of ${filter.client}, the newest first.` : 'Following, the newest first.');
      fresh = [...fresh, ...lines].slice(-pageEntries);
      clearTimeout(timer);
      if (performance.now() - drawn < redrawMilliseconds && !lines.some(line => line.length > shownBytes)) {
        timer = setTimeout(draw, redrawMilliseconds);
      } else {
        draw();
        drawn = performance.now();
      }
    }
  } finally {
    clearTimeout(timer);
    draw();
  }
}

function follow() {
  if (isFollowing()) return begin(() => showPage(shown));
  filter = { client: byId('client').value.trim() };
  trail = [];
  for (const id of ['from', 'since', 'until']) byId(id).value = '';
  begin(async signal => {
    const { first, end } = await extent(signal);
    list([]);
    while (!signal.aborted) {
      try {
        await followFrom(shown.length ? shown.at(-1).index + 1 : Math.max(first, end - pageEntries), signal);
        throw new Refusal(503, 'the stream has ended');
      } catch (error) {
        if (signal.aborted || error.status < 500 && error.status !== 429) throw error;
        say(`Not following: ${reasonOf(error)}. Trying again…`, true);
      }
      await new Promise(resolve => setTimeout(resolve, retryMilliseconds));
    }
  }, true);
}

function open(entry) {
  opened = entry;
  show(byId('entry-title'), `Entry ${entry.index}`);
  show(byId('entry-body'),
    h('dl.details', facts([
      ['Delivered here', entry.time && `${utc(entry.time)} UTC`],
      ['Client', entry.client && plain(entry.client)],
      ['Proposer', entry.proposer && plain(entry.proposer)],
      ['Size', `${number(entry.size)} bytes`],
    ])),
    h('pre.payload', payload(entry.head, entry.size)));
  show(byId('saving'));
  byId('entry').showModal();
}

async function download(name, get) {
  show(byId('saving'), 'Asking the node…');
  try {
    save(name, await get());
    show(byId('saving'), `Sent to your downloads as ${name}.`);
  } catch (error) {
    show(byId('saving'), h('span.error', plain(`Cannot get it: ${reasonOf(error)}`)));
  }
}

async function wholePayload(index) {
  for await (const [line] of entryLines({ from: index, count: 1 })) {
    if (line) return bytesOf(atob(JSON.parse(line).payload));
  }
  throw new Refusal(404, 'the node no longer has the entry');
}

byId('search').onsubmit = event => {
  event.preventDefault();
  search();
};
for (const [id, action] of Object.entries({ earlier, later, newest, follow })) byId(id).onclick = action;
byId('save-proof').onclick = () => download(`entry-${opened.index}.tlog-proof`, () => prove(opened.index));
byId('save-entry').onclick = () => download(`entry-${opened.index}.bin`, () => wholePayload(opened.index));

export function enterEntries() {
  if (!shown.length) newest();
}

// leaveEntries stops reading, since following takes the ledger's whole rate from the node.
export function leaveEntries() {
  if (isFollowing()) follow();
  byId('entry').close();
}
