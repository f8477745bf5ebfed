// The dialog that makes an invite.

import {call} from './api.js';
import {byId, show} from './dom.js';

function showLine(line, note) {
  byId('invite-line').value = line;
  byId('invite-made').hidden = byId('invite-copy').hidden = !line;
  show('invite-note', note);
}

byId('invite-open').addEventListener('click', () => {
  showLine('');
  byId('invite').showModal();
});

byId('invite-form').addEventListener('submit', async event => {
  event.preventDefault();
  showLine('', 'Making an invite…');
  try {
    const {invite} = await (await call(`v1/invite?expires=${byId('expires').value}`, {method: 'POST'})).json();
    showLine(`lhgrid join ${invite}`);
    byId('invite-copy').focus();
  } catch (failure) {
    showLine('', `No invite was made: ${failure.message}`);
  }
});

byId('invite-copy').addEventListener('click', async () => {
  try {
    await navigator.clipboard.writeText(byId('invite-line').value);
    show('invite-note', 'Copied.');
  } catch {
    byId('invite-line').select();
    show('invite-note', 'The browser would not copy it. It is selected, so copy it by keyboard.');
  }
});
