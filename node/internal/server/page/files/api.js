// The node's client API. Paths are relative, so that the page also works under a proxy's prefix.

// The token is in no URL and in no storage: behind a forwarded port, the next node has the same origin.
let token = '';

export function useToken(text) {
  token = text;
}

export const hasToken = () => token !== '';

// A Refusal is an answer of the node. Any other error means that none came.
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export async function request(path, options = {}) {
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(path, { ...options, headers, cache: 'no-store', redirect: 'error' });
  if (response.ok) return response;
  const type = response.headers.get('Content-Type') ?? '';
  let message = `HTTP status ${response.status}`; // all that a proxy's page of HTML says
  if (type.startsWith('application/json')) message = (await response.json()).message ?? message;
  if (type.startsWith('text/plain')) message = (await response.text()).trim();
  throw new Refusal(response.status, message);
}

export const reasonOf = error => error instanceof Refusal ? error.message : 'the node did not answer';

export async function prove(index) {
  const response = await request('dispersedledger.ledger.v1.Proofs/Prove', {
    method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify({ index }),
  });
  return (await response.json()).text;
}

// entryLines yields the whole lines of GET /entries, as many at a time as have come. It first yields none, once the node has answered.
export async function* entryLines(query, signal) {
  const given = Object.entries(query).filter(([, value]) => value !== '' && value !== undefined);
  const response = await request(`entries?${new URLSearchParams(given)}`, { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  try {
    yield [];
    for (let open = '', piece; !(piece = await reader.read()).done;) {
      const lines = piece.value.split('\n');
      lines[0] = open + lines[0];
      open = lines.pop();
      const cut = /^\s*\{"error"/.test(lines.at(-1)) && JSON.parse(lines.pop());
      yield lines;
      if (cut) throw new Refusal(503, cut.error.message);
    }
  } finally {
    reader.cancel().catch(() => {});
  }
}

// latencies returns the node's histogram of the time from a submit to its delivery, over all clients.
export async function latencies(signal) {
  const text = await (await request('metrics', { signal })).text();
  const total = { sum: 0, count: 0, buckets: new Map() };
  for (const [, part, labels, value] of text.matchAll(/^dl_api_submit_seconds_(sum|count|bucket)\{(.*wait="delivered".*)\} (\S+)$/gm)) {
    if (part === 'bucket') {
      const bound = Number(labels.match(/\ble="([^"]+)"/)[1].replace('+Inf', 'Infinity'));
      total.buckets.set(bound, (total.buckets.get(bound) ?? 0) + Number(value));
    } else {
      total[part] += Number(value);
    }
  }
  return total;
}
