// The search box, and the route that a search took.

import {call} from './api.js';
import {byId, el, show} from './dom.js';
import {markRoute} from './picture.js';
import {bytes, counted, listed} from './words.js';

// Only the start of a value is fetched, as it may have gigabytes.
const previewBytes = 4096, previewBinaryBytes = 256, sampleKeys = 5;

// Only the latest search may show its result.
let latest = 0;
// picked is a sample key, which may have bytes that the box cannot hold.
let picked;

const hex = byte => byte.toString(16).padStart(2, '0');

async function search() {
  const turn = ++latest, sure = byId('sure').checked;
  const key = picked ?? new TextEncoder().encode(byId('key').value);
  const query = `key=${[...key].map(byte => '%' + hex(byte)).join('')}&trace=1${sure ? '&sure=1' : ''}`;
  byId('result').ariaBusy = 'true';
  let response, outcome;
  try {
    response = await call(`search?${query}`, {headers: {Range: `bytes=0-${previewBytes - 1}`}});
    outcome = found(response.headers, new Uint8Array(await response.arrayBuffer()));
  } catch (failure) {
    response = failure.response;
    outcome = failed(failure);
  }
  if (turn !== latest) return;
  const trace = JSON.parse(decodeURIComponent(response?.headers.get('Lhgrid-Trace') ?? 'null'));
  const routed = trace?.route?.length > 0;
  byId('result').ariaBusy = 'false';
  show('result', routed && drawRoute(trace, sure), outcome);
  markRoute(routed ? trace : undefined);
}

function failed({response, message}) {
  if (response?.status === 404) return el('p.outcome', {}, el('b', {}, 'No record has this key.'), ' Capitals and spaces count.');
  // No range fits an empty value.
  if (response?.status === 416) return found(response.headers, new Uint8Array());
  return el('p.outcome.failure', {}, el('b', {}, 'The search failed: '), message);
}

function found(headers, start) {
  const size = Number(headers.get('Content-Range')?.split('/')[1] ?? start.length);
  const text = asText(start, start.length < size), expires = headers.get('Lhgrid-Expires');
  const shown = text === undefined ? start.subarray(0, previewBinaryBytes) : start;
  const facts = [
    size ? bytes(size) : 'empty',
    text === undefined && 'not text',
    shown.length < size && `the first ${bytes(shown.length)} shown`,
    headers.get('Lhgrid-Striped') === '1' && 'striped over several nodes',
    expires && `expires ${new Date(expires).toLocaleString('en-GB', {dateStyle: 'medium', timeStyle: 'short'})}`,
    headers.has('ETag') && `version ${headers.get('ETag').replaceAll('"', '')}`,
  ];
  return [
    el('p.outcome', {}, el('b', {}, 'Found'), facts.filter(Boolean).map(fact => el('span.fact', {}, fact))),
    size > 0 && el('pre', {id: 'value', tabindex: 0}, text?.replaceAll('\r\n', '\n') ?? [...shown].map(hex).join(' ')),
  ];
}

// asText returns nothing for bytes that are no text. A value that was cut may end within a character.
function asText(data, cut) {
  try {
    return data.includes(0) ? undefined : new TextDecoder('utf-8', {fatal: true}).decode(data, {stream: cut});
  } catch {
    return undefined;
  }
}

function drawRoute(trace, sure) {
  const stop = (look, name, note) => el('span.stop', {class: look}, el('b', {}, name), el('small', {}, note));
  const step = (verb, ...stops) => el('li', {}, el('span.arrow', {}, verb), el('span.stops', {}, stops));
  const confirmed = trace.confirmed ?? [];
  const story = [
    sure ? 'A sure search' : 'A plain search',
    trace.forwards ? `, forwarded ${trace.forwards === 1 ? 'once' : `${trace.forwards} times`}` : ', straight to the right bucket',
    trace.retries > 0 && `, at try ${trace.retries + 1}`,
    '.',
    trace.recovered && ' The bucket’s node was silent, so the record was worked out from parity.',
    confirmed.length > 0 && ` The answer is up to date, as ${listed(confirmed)} confirmed.`,
  ];
  return el('figure', {},
    el('ol', {id: 'route'},
      el('li', {}, stop('', trace.client, `knows of ${counted(trace.image, 'bucket')}`)),
      trace.route.map((hop, i) => step(i ? 'forwards to' : 'asks', stop('data', `Bucket ${hop.bucket}`, `on ${hop.node}`))),
      confirmed.length > 0 && step('checks with', ...confirmed.map(name => stop('parity', name, '✓ confirms')))),
    el('figcaption.soft', {}, story));
}

async function showSamples() {
  let buttons;
  try {
    const lines = await (await call(`v1/records?keys=1&best-effort=1&limit=${sampleKeys}`)).text();
    buttons = lines.split('\n').filter(Boolean).map(line => JSON.parse(line)).filter(record => !record.error).map(sample);
  } catch (failure) {
    buttons = [el('span.failure', {}, failure.message)];
  }
  byId('samples').replaceChildren(...buttons.length ? buttons : ['None were found.']);
}

function sample(record) {
  const key = record.key ? new TextEncoder().encode(record.key) : Uint8Array.from(atob(record.key_base64), c => c.charCodeAt(0));
  const button = el('button.sample', {}, new TextDecoder().decode(key));
  button.addEventListener('click', () => {
    byId('key').value = button.textContent;
    picked = key;
    search();
  });
  return button;
}

byId('search').addEventListener('submit', event => {
  event.preventDefault();
  search();
});
byId('key').addEventListener('input', () => {
  picked = undefined;
  if (byId('key').value) return;
  latest++;
  show('result');
  markRoute();
});
byId('sample').addEventListener('click', showSamples);
addEventListener('keydown', event => {
  if (event.key !== '/' || event.target.matches('#key, dialog *')) return;
  event.preventDefault();
  byId('key').focus();
  byId('key').select();
});
