// What is moving, and how far along it is.

import {byId, el, show} from './dom.js';
import {bucketName, capital, number, percent} from './words.js';

const mostShown = 6;

export function describeMove({kind, bucket, into, from, to, waiting}) {
  const name = bucketName(bucket);
  switch (kind) {
    case 'split':
      return `Splitting ${name}: half of it goes to the new bucket ${into}${to && ` on ${to}`}`;
    case 'merge':
      return `Merging ${name} into bucket ${into}${to && ` on ${to}`}`;
    case 'move':
      return `Moving ${name} from ${from} to ${to}`;
  }
  if (waiting) return `${capital(name)} waits for ${from || 'absent nodes'} to come back, while ${to} stands in`;
  return from ? `Rebuilding ${name} on ${to}, in place of ${from}` : `Building ${name} on ${to}`;
}

function row(move) {
  const text = describeMove(move);
  return el('li', {}, el('span', {}, text),
    el('progress', {value: move.waiting ? 0 : move.progress, 'aria-label': text}),
    el('span.soft', {}, move.waiting ? 'waiting' : percent(move.progress)));
}

export function showMoves(moves) {
  byId('moving').hidden = moves.length === 0;
  const rows = moves.toSorted((a, b) => a.waiting - b.waiting).slice(0, mostShown).map(row);
  show('moves', rows, moves.length > mostShown && el('li.soft', {}, `and ${number(moves.length - mostShown)} more`));
}
