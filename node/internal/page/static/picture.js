// The picture of the groups and the nodes.

import {describeBucket, describeNode, holdings, stateNames, used} from './detail.js';
import {byId, el, roam, show} from './dom.js';
import {counted, isParity} from './words.js';

// Beyond these counts, tiles are small and leave their details to the line below.
const mostLargeGroups = 12, mostLargeNodes = 20;

let status;
// Tiles go by IDs. The chosen one is described, and all that belongs to it stands out.
let chosen;
// stops has each container's one tile that Tab reaches.
const stops = {};
// route has the tiles that the last search passed.
let route = new Set();

const nodeTile = node => `node-${node.id}`;
const bucketTile = bucket => `bucket-${bucket}`;

export function showPicture(fresh) {
  status = fresh;
  draw();
}

// markRoute marks the way of a search, or none.
export function markRoute(trace) {
  const hops = trace?.route ?? [], confirmed = trace?.confirmed ?? [];
  const names = [trace?.client, ...hops.map(hop => hop.node), ...confirmed];
  const group = status.groups.find(g => g.data.some(b => b.bucket === String(hops.at(-1)?.bucket)));
  route = new Set([
    ...hops.map(hop => bucketTile(hop.bucket)),
    ...(group?.parity ?? []).filter(b => confirmed.includes(b.holder)).map(b => bucketTile(b.bucket)),
    ...status.nodes.filter(n => names.includes(n.name)).map(nodeTile),
  ]);
  draw();
}

// ties returns the tiles of the buckets that a node holds, or is a pupil of.
const ties = node => [...holdings(node), ...node.tutor === null ? [] : [node.tutor]].map(bucketTile);

function draw() {
  const related = new Set(status.nodes.flatMap(n => nodeTile(n) === chosen ? ties(n) : ties(n).includes(chosen) ? [nodeTile(n)] : []));
  const tile = (id, look, description, ...children) => el('button', {
    id, class: [...look, related.has(id) && 'related', route.has(id) && 'routed'].filter(Boolean).join(' '),
    title: description, 'aria-label': description, 'aria-current': id === chosen && 'true', tabindex: -1,
  }, ...children);

  const {file, groups, nodes} = status;
  byId('groups').classList.toggle('dense', groups.length > mostLargeGroups);
  byId('nodes').classList.toggle('dense', nodes.length > mostLargeNodes);
  byId('picture').classList.toggle('large', groups.length > mostLargeGroups || nodes.length > mostLargeNodes);
  show('file', `Records are spread over ${counted(file.buckets, 'data bucket')}. A group’s parity can rebuild the buckets that it loses. `,
    `Level ${file.level}, split pointer ${file.split_pointer}.`);
  show('groups', groups.map(group => drawGroup(group, tile)));
  show('nodes', nodes.map(node => drawNode(node, tile)));

  for (const container of ['groups', 'nodes']) {
    const stop = byId(stops[container]) ?? byId(container).querySelector('button');
    if (stop) stop.tabIndex = 0;
  }
  const description = byId(chosen)?.title;
  byId('picture').classList.toggle('choosing', Boolean(description));
  show('detail', description);
}

function drawGroup(group, tile) {
  const [mood, margin] =
    !group.available ? ['bad', 'unavailable'] :
    group.tolerance === 0 ? ['risk', 'no spare'] :
    [group.tolerance < group.parity.length ? 'risk' : 'good', `can lose ${group.tolerance}`];
  const draw = bucket => drawBucket({...bucket, group: group.group}, tile);
  return el('div.group', {'data-mood': mood},
    el('div.label', {}, el('b', {}, el('span', {}, 'Group '), group.group), el('small', {}, margin)),
    el('div.buckets', {}, group.data.map(draw), group.parity.map(draw)));
}

function drawBucket(b, tile) {
  const move = status.moves.find(m => m.bucket === b.bucket || m.into === b.bucket);
  const next = b.bucket === String(status.file.split_pointer);
  const pupils = status.nodes.filter(n => String(n.tutor) === b.bucket).map(n => n.name);
  return tile(bucketTile(b.bucket), ['bucket', isParity(b.bucket) ? 'parity' : 'data', b.holder ? b.state : 'vacant', move && 'moving'],
    describeBucket({...b, move, next, pupils}),
    el('b', {}, b.bucket), el('small', {}, b.holder || 'no node'),
    next && el('i.mark.next', {}, '▼'),
    pupils.length > 0 && el('i.mark.pupils', {}, pupils.length),
    move && !move.waiting ? el('progress', {value: move.progress}) : false);
}

function role(node) {
  if (node.state !== 'up') return stateNames[node.state];
  if (node.tutor !== null) return `${node.role === 'client' ? 'client' : 'spare'}, pupil of bucket ${node.tutor}`;
  return counted(holdings(node).length, 'bucket');
}

function gauge(name, size, limit) {
  return el('span.gauge', {}, el('small', {}, `${name} `, used(size, limit)), limit > 0 && el('progress', {value: size, max: limit}));
}

function drawNode(node, tile) {
  const tags = [node.name === status.self.name && 'this node', node.leader && 'coordinator'].filter(Boolean);
  return tile(nodeTile(node), ['node', node.state], describeNode(node),
    el('i.light'),
    el('span.name', {}, el('b', {}, node.name), el('small', {}, [role(node), ...tags].join(' · '))),
    node.memory_limit > 0 && node.role !== 'client' && el('span.gauges', {}, gauge('Memory', node.memory_bytes, node.memory_limit), gauge('Disk', node.stored_bytes, node.disk_limit)));
}

function choose(id) {
  chosen = id;
  if (status) draw();
}

for (const container of ['groups', 'nodes']) {
  const pick = event => {
    const id = event.target.closest('button')?.id;
    if (id) choose(stops[container] = id);
  };
  // Safari does not focus a button that is clicked.
  byId(container).addEventListener('click', pick);
  byId(container).addEventListener('focusin', pick);
  roam(byId(container));
}
for (const type of ['click', 'focusin']) {
  addEventListener(type, event => chosen && !event.target.closest?.('#picture button, #detail') && choose(), {capture: true});
}
addEventListener('keydown', event => event.key === 'Escape' && choose());
