// Keeps the page up to date.

import {call, signIn} from './api.js';
import {byId, show} from './dom.js';
import {showHealth, showLocked, showSilence} from './health.js';
import {showMoves} from './moves.js';
import {showPicture} from './picture.js';
import './invite.js';
import './search.js';

// A status asks every node, so a large grid is asked less often.
const leastPause = 1000, pausePerNode = 25;
// A status that takes longer than this leaves the page marked as out of date meanwhile.
const patience = 10_000;

let pause = leastPause, lastAnswer;

async function refresh() {
  const overdue = setTimeout(showStale, patience);
  let status;
  try {
    status = await (await call('v1/status')).json();
  } catch (failure) {
    if (failure.response?.status === 401) {
      showLocked();
      reveal(false);
    } else {
      showStale();
    }
    return;
  } finally {
    clearTimeout(overdue);
  }
  lastAnswer = new Date();
  pause = Math.max(leastPause, pausePerNode * status.nodes.length);
  show('viewpoint', 'as seen from ', status.self.name);
  showHealth(status);
  showMoves(status.moves);
  showPicture(status);
  reveal(true);
}

function showStale() {
  showSilence(lastAnswer);
  document.body.classList.add('stale');
}

function reveal(shown) {
  byId('grid').hidden = byId('invite-open').hidden = !shown;
  document.body.classList.remove('stale');
}

// An address that is pasted into this tab differs only in its fragment, and loads nothing.
addEventListener('hashchange', signIn);

await signIn();
for (;;) {
  await refresh();
  await new Promise(resolve => setTimeout(resolve, pause));
  if (document.hidden) await new Promise(resolve => document.addEventListener('visibilitychange', resolve, {once: true}));
}
