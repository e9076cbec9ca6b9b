// Asks the node how it is, each second, and shows the view that the address names.

import { hasToken, latencies, Refusal, request, useToken } from './api.js';
import './check.js';
import { byId, show } from './dom.js';
import { enterEntries, leaveEntries } from './entries.js';
import { completeSample, hideHealth, showHealth } from './health.js';
import { plain, sentence, utcSecond } from './text.js';

const pollMilliseconds = 1000;
const patienceMilliseconds = 4000;

const views = ['health', 'entries', 'check'];

let isAdmitted = false;
let lastAnswer;
let polling = new AbortController();

function showVerdict({ level, headline, explanation }) {
  Object.assign(byId('verdict'), { className: `verdict ${level}`, hidden: false });
  show(byId('headline'), plain(headline));
  show(byId('explanation'), plain(explanation));
  document.title = `${headline} · DispersedLedger`;
}

function showView() {
  const wanted = views.find(view => location.hash === `#${view}`) ?? views[0];
  byId('views').hidden = !isAdmitted;
  for (const view of views) byId(`${view}-view`).hidden = !isAdmitted || view !== wanted;
  for (const link of byId('views').children) link.ariaCurrent = link.hash === `#${wanted}` ? 'page' : null;
  if (isAdmitted && wanted === 'entries') enterEntries();
  else leaveEntries();
}

function admit(admitted) {
  byId('login').hidden = admitted;
  if (admitted === isAdmitted) return;
  isAdmitted = admitted;
  showView();
}

function askForToken(refusal) {
  admit(false);
  byId('verdict').hidden = true;
  document.title = 'DispersedLedger';
  show(byId('refusal'), hasToken() && plain(sentence(refusal.message)));
  byId('unencrypted').hidden = isSecureContext;
  byId('token').focus();
}

function showSilence(error) {
  hideHealth();
  const isRefused = error instanceof Refusal;
  showVerdict({
    level: 'bad',
    headline: isRefused ? 'This node does not give its status' : 'This node is not answering',
    explanation: [
      isRefused && sentence(error.message),
      lastAnswer && `Its last answer came at ${utcSecond(lastAnswer)}.`,
      "The ledger's health is unknown, and the other members may be well: open the page of one. If you came through a forwarded port, check that too.",
    ].filter(Boolean).join(' '),
  });
}

async function poll(signal) {
  const patience = () => AbortSignal.any([signal, AbortSignal.timeout(patienceMilliseconds)]);
  const status = await (await request('status', { signal: patience() })).json();
  lastAnswer = Date.now();
  show(byId('node'), plain(status.name), status.observer && ', an observer');
  showVerdict(showHealth(status));
  admit(true);
  // The metrics are many times the status in size, and only feed a plot, which has a gap without them.
  const plotsLatency = !status.observer && !byId('health-view').hidden;
  completeSample(plotsLatency ? await latencies(patience()).catch(() => {}) : undefined);
}

// watch replaces any earlier call.
async function watch() {
  polling.abort();
  const { signal } = polling = new AbortController();
  while (!signal.aborted) {
    try {
      await poll(signal);
    } catch (error) {
      if (signal.aborted) return;
      if (error.status === 401 || error.status === 403) return askForToken(error);
      showSilence(error);
    }
    await new Promise(resolve => setTimeout(resolve, pollMilliseconds));
  }
}

byId('login').onsubmit = event => {
  event.preventDefault();
  const token = byId('token').value.trim();
  byId('token').value = '';
  if (!/^[ -~]+$/.test(token)) return show(byId('refusal'), 'That is no token: it is blank, or has characters that are not ASCII.');
  useToken(token);
  watch();
};

// A browser runs no timers while the computer sleeps, and few in a tab that is out of sight.
document.onvisibilitychange = () => {
  if (document.hidden || !isAdmitted || Date.now() - lastAnswer < patienceMilliseconds) return;
  hideHealth();
  showVerdict({ level: 'note', headline: 'Asking the node…', explanation: '' });
  watch();
};

window.onhashchange = showView;
watch();
