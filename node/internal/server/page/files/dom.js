// Building the page. Strings only ever become text nodes.

export const byId = id => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat(Infinity)) {
    if (child || child === 0) node.append(child);
  }
  return node;
}

// h('p.muted', ...) makes a paragraph of that class. It leaves out children that are false or empty.
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split('.');
  return fill(document.createElement(tag), classes.length ? { class: classes.join(' ') } : {}, children);
}

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

// show gives an element these children. It keeps those that are the same, so that text stays selected while it is copied.
export const show = (parent, ...children) => patch(parent, h('div', children));

function patch(old, fresh) {
  const wanted = [...fresh.childNodes];
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
  wanted.forEach((node, i) => {
    const there = old.childNodes[i];
    if (!there) old.append(node);
    else if (there.cloneNode().isEqualNode(node.cloneNode())) patch(there, node);
    else there.replaceWith(node);
  });
}

// facts makes the terms of a <dl> from [term, value, note], and leaves out those with no value.
export const facts = list => list.filter(([, value]) => value).map(([term, value, note]) =>
  h('div', h('dt', term), h('dd', value), note && h('dd.muted', note)));

export function save(name, content) {
  const link = h('a');
  link.href = URL.createObjectURL(new Blob([content], { type: 'application/octet-stream' }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
