// Calls the node.

// The node gives up on the grid well before this, so only a frozen node takes so long.
const answerTimeout = 30_000;

let token = '';

// Failure is a call that did not succeed. Without a response, the node did not answer.
export class Failure extends Error {
  constructor(message, response) {
    super(message);
    this.response = response;
  }
}

// signIn takes the secret out of the address, where others might see it, and keeps
// the token for this tab alone.
export async function signIn() {
  const given = new URLSearchParams(location.hash.slice(1));
  history.replaceState(null, '', location.pathname);
  token = given.get('token') ?? '';
  if (given.has('ticket')) {
    const headers = {Authorization: `Bearer ${given.get('ticket')}`};
    token = await call('ticket', {method: 'POST', headers}).then(response => response.text(), () => '');
  }
  try {
    token ||= sessionStorage.getItem('token') ?? '';
    sessionStorage.setItem('token', token);
  } catch {
    // Where storage is turned off, the page works until it is reloaded.
  }
}

export async function call(path, {method = 'GET', headers} = {}) {
  let response;
  try {
    headers = {Authorization: `Bearer ${encodeURIComponent(token)}`, ...headers};
    response = await fetch(path, {method, headers, signal: AbortSignal.timeout(answerTimeout)});
  } catch {
    throw new Failure('the node does not answer');
  }
  if (response.ok) return response;
  const failure = await response.json().catch(() => ({}));
  throw new Failure(failure.message ?? `the node answered with status ${response.status}`, response);
}
