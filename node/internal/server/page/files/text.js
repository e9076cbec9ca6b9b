// Turning what others have written, and numbers, into text that shows what it is.

import { h } from './dom.js';

// shownBytes is as much of an entry as is ever laid out.
export const shownBytes = 16 << 10;

// These would be invisible, or would move the text around them.
const unseen = /([\p{C}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]+)/u;

// A run of well-formed UTF-8, in a string that has one character for each byte.
const wellFormed = new RegExp('((?:' + [
  '[\\0-\\x7f]', '[\\xc2-\\xdf][\\x80-\\xbf]',
  '(?:\\xe0[\\xa0-\\xbf]|[\\xe1-\\xec\\xee\\xef][\\x80-\\xbf]|\\xed[\\x80-\\x9f])[\\x80-\\xbf]',
  '(?:\\xf0[\\x90-\\xbf]|[\\xf1-\\xf3][\\x80-\\xbf]|\\xf4[\\x80-\\x8f])[\\x80-\\xbf]{2}',
].join('|') + ')+)');

const hex = (character, digits) => character.codePointAt(0).toString(16).padStart(digits, '0');

const escapeByte = byte => `\\x${hex(byte, 2)}`;

const escapeCharacter = character =>
  ({ '\n': '\\n', '\r': '\\r', '\t': '\\t' })[character] ?? (character < '\x80' ? escapeByte(character) : `\\u{${hex(character, 4)}}`);

// An escape is marked, so that an entry cannot imitate one.
const escapes = (run, escape) => run && h(run.includes('\n') ? 'span.escape.line-end' : 'span.escape', [...run].map(escape).join(''));

export const plain = text => text.split(unseen).map((run, i) => i % 2 ? escapes(run, escapeCharacter) : run);

export function bytesOf(binary) {
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}

const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

// payload shows the first bytes of an entry, given one character for each, and marks a cut.
export function payload(binary, size) {
  if (size === 0) return h('span.escape', 'empty');
  const isCut = binary.length < size;
  const whole = isCut ? binary.replace(/[\xc2-\xf4][\x80-\xbf]{0,2}$/, '') : binary;
  const runs = whole.split(wellFormed).map((run, i) => i % 2 ? plain(decoder.decode(bytesOf(run))) : escapes(run, escapeByte));
  return [runs, isCut && h('span.escape', `… ${bytes(size)} in all`)];
}

export const number = n => n.toLocaleString('en');

export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;

const rounded = n => Number(n.toPrecision(3));

export function bytes(n) {
  const power = Math.min(5, Math.floor(Math.log10(Math.max(1, rounded(n))) / 3));
  return `${rounded(n / 1000 ** power)} ${['B', 'kB', 'MB', 'GB', 'TB', 'PB'][power]}`;
}

export function duration(seconds) {
  if (seconds < 1) return `${rounded(seconds * 1000)} ms`;
  if (seconds < 120) return `${rounded(seconds)} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

export const utc = time => new Date(time).toISOString().replace('T', ' ').slice(0, -1);

export const utcSecond = time => `${utc(time).slice(0, -4)} UTC`;

// sentence leaves alone a first word that may be a name.
export const sentence = text => text
  .replace(/^(an?|another|at|fewer|for|it|more|no|the|this|two) /, word => word[0].toUpperCase() + word.slice(1))
  .replace(/\.?$/, '.');
