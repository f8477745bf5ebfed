// Describes a node or a bucket in full.

import {describeMove} from './moves.js';
import {bucketName, bytes, capital, isParity, listed, percent} from './words.js';

export const stateNames = {up: 'running', away: 'stopped', down: 'not answering', leaving: 'leaving'};

export const used = (size, limit) => limit ? `${bytes(size)} of ${bytes(limit)}` : bytes(size);

const sentences = (...all) => all.filter(Boolean).join(' ');

export const holdings = node => [...node.data.map(String), ...node.parity];

export function describeNode(node) {
  const held = holdings(node);
  return sentences(
    `${node.name} is ${stateNames[node.state]}.`,
    held.length && `It holds ${listed(held.map(bucketName))}.`,
    node.role === 'candidate' && node.state === 'up' && 'It is a spare, which gets a bucket when one is needed.',
    node.role === 'client' && 'It uses the grid, but stores nothing.',
    node.tutor !== null && `It is a pupil of bucket ${node.tutor}, which tells it when the grid grows.`,
    node.leader ? 'It leads the nodes that coordinate repairs and splits.' : node.voter && 'It is one of the nodes that coordinate repairs and splits.',
    node.memory_limit && `Memory: ${used(node.memory_bytes, node.memory_limit)}. Disk: ${used(node.stored_bytes, node.disk_limit)}.`);
}

// The bucket is one of the status, with what picture.js has gathered about it.
export function describeBucket({bucket, holder, state, stored_bytes: size, group, move, next, pupils}) {
  const name = capital(bucketName(bucket));
  return sentences(
    !holder && `${name} has no node to hold it.`,
    holder && (state === 'missing' ? `${name} is missing from ${holder}.` : `${name} is on ${holder}, and takes ${bytes(size)}.`),
    isParity(bucket) && `It helps to rebuild any lost bucket of group ${group}.`,
    move && `${describeMove(move)}${move.waiting ? '' : ` (${percent(move.progress)})`}.`,
    next && 'The split pointer is here, so it is the next to split.',
    pupils.length && `It tutors ${listed(pupils)}.`);
}
