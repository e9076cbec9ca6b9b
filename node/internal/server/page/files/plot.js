// Plots of the recent past.

import { h, show, svg } from './dom.js';
import { duration } from './text.js';

export const plotSeconds = 120;

// No line is drawn across a longer silence.
const gapSeconds = 6;

const colours = 8;

// ceiling is a round number, whose half is round too.
function ceiling(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 4, 6, 8, 10].find(step => step * power >= value) * power;
}

function path(points, now, span, top) {
  let last = -Infinity;
  return points.map(([time, value]) => {
    if (value === undefined) {
      last = -Infinity;
      return '';
    }
    const at = `${(100 - 100 * (now - time) / span).toFixed(2)} ${(100 - 100 * value / top).toFixed(2)}`;
    const step = time - last > gapSeconds ? `M${at}h0` : `L${at}`;
    last = time;
    return step;
  }).join('');
}

// plot draws series of {name, points: [[time, value]]}. The legend has the present values, so it can stand for the picture.
export function plot(parent, series, { now, format, least, empty }) {
  const values = series.flatMap(({ points }) => points.map(([, value]) => value)).filter(value => value !== undefined);
  const top = ceiling(values.reduce((a, b) => Math.max(a, b), least));
  const age = now - (series[0]?.points[0]?.[0] ?? now);
  const span = [30, 60].find(seconds => age <= seconds) ?? plotSeconds;
  const present = points => {
    const [, value] = points.at(-1) ?? [];
    return value === undefined ? '–' : format(value);
  };
  const picture = h('div.plot',
    h('div.scale', [top, top / 2, 0].map(value => h('span', value ? format(value) : '0'))),
    svg('svg', { viewBox: '0 0 100 100', preserveAspectRatio: 'none' },
      svg('path', { class: 'grid', d: 'M0 0H100M0 50H100M0 100H100' }),
      series.map(({ points }, i) => svg('path', { class: `series c${i % colours}`, d: path(points, now, span, top) }))),
    h('div.times', h('span', `${duration(span)} ago`), h('span', 'now')));
  picture.ariaHidden = 'true';
  show(parent, picture, values.length === 0 ? h('p.legend.muted', empty) :
    h('ul.legend', series.map(({ name, points }, i) => h(`li.c${i % colours}`, name, ' ', h('b', present(points))))));
}
