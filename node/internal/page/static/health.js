// The grid's health in one sentence, with warnings and the main figures.

import {byId, el, show} from './dom.js';
import {bytes, counted, number} from './words.js';

const signs = {good: '✓', busy: '↻', risk: '!', bad: '✕', unknown: '?'};

// These warnings ask for nothing urgent, and stay quiet.
const notes = new Set(['few-nodes', 'unsynced-pages', 'rebuild-waits']);

function say(mood, title, sentence, ...advice) {
  byId('health').dataset.mood = mood;
  document.title = `${title} · lhgrid`;
  show('health-sign', signs[mood]);
  show('sentence', sentence);
  show('advice', ...advice);
}

function margin({tolerance, write_tolerance: writable}) {
  if (tolerance === 0) return 'Losing one more node could lose data.';
  const safe = `${tolerance === 1 ? 'Any one node' : `Any ${tolerance} nodes`} can fail with no data lost`;
  if (writable === tolerance) return `${safe}, and work goes on.`;
  return `${safe}, but saving may pause if ${writable === 0 ? 'one does' : `${writable + 1} do`}.`;
}

// verdict returns the mood, the tab's title, the sentence and the advice.
function verdict(status) {
  switch (status.state) {
    case 'unavailable':
      return ['bad', 'Unavailable', 'Some data is out of reach, because too many buckets are missing.', 'The notes below tell what to do.'];
    case 'at-risk':
      return ['risk', 'At risk', 'All data is in reach, but it is less protected than it should be.', margin(status)];
    case 'repairing':
      return ['busy', 'Repairing', 'All data is in reach, and the grid is repairing itself.', margin(status)];
  }
  if (status.tolerance === 0) {
    return ['risk', 'No spare copy', 'The grid works, but it has no spare copy of your data.', 'Add a computer, so that one can fail with no data lost.'];
  }
  // Nodes that share a machine are healthy enough, but their data is not safe.
  const claim = status.warnings.some(w => w.code === 'shared-machine') ? 'The grid is healthy' : 'Your data is safe';
  return ['good', 'Healthy', status.moves.length ? `${claim}, and some buckets are moving.` : `${claim}.`, margin(status)];
}

const figure = (name, value, note) => el('div', {}, el('dt', {}, name), el('dd', {}, el('b', {}, value), ' ', note));

export function showHealth(status) {
  say(...verdict(status));
  show('warnings', status.warnings.map(w => el('li', {class: notes.has(w.code) && 'note'}, w.text)));
  const running = status.nodes.filter(n => n.state === 'up' || n.state === 'leaving');
  const total = field => running.reduce((sum, n) => sum + n[field], 0);
  // Buckets that are missing or still filling are not counted in full.
  const partial = status.groups.some(g => g.data.some(b => b.state !== 'whole'));
  show('figures',
    figure('Running', number(running.length), `of ${counted(status.nodes.length, 'node')}`),
    figure('Records', number(status.records), partial ? 'counted so far' : `holding ${bytes(status.user_bytes)}`),
    figure('Disk', bytes(status.stored_bytes), 'with parity'),
    figure('Memory', bytes(total('memory_bytes')), `of ${bytes(total('memory_limit'))}`));
}

const command = () => el('code', {}, 'lhgrid ui');

export function showLocked() {
  say('unknown', 'Locked', 'This page is locked.',
    'Its address has no token, or one that is no longer good. Run ', command(), ' in a terminal, and open the whole address that it prints.');
  for (const id of ['warnings', 'figures', 'viewpoint']) show(id);
}

export function showSilence(lastAnswer) {
  say('unknown', 'No answer', 'This node does not answer.',
    'The rest of the grid may be fine. If the node was stopped, start it and run ', command(), ' again.',
    lastAnswer && ` Below is what it said at ${lastAnswer.toLocaleTimeString()}.`);
}
