// Puts figures into words.

export const number = n => n.toLocaleString('en');

export const counted = (n, noun) => `${number(n)} ${noun}${n === 1 ? '' : 's'}`;

export const percent = share => `${Math.round(share * 100)}%`;

export function bytes(n) {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
  let unit = 0;
  for (; n >= 1024 && unit < units.length - 1; unit++) n /= 1024;
  return `${unit && n < 10 ? n.toFixed(1) : Math.round(n)} ${units[unit]}`;
}

const mostListed = 12;

export function listed(items) {
  const names = items.slice(0, mostListed).map(String);
  if (items.length > mostListed) names.push(`${items.length - mostListed} more`);
  return new Intl.ListFormat('en-GB').format(names);
}

// A parity bucket's name is "GROUP.INDEX".
export const isParity = bucket => bucket.includes('.');

export const bucketName = bucket => `${isParity(bucket) ? 'parity' : 'bucket'} ${bucket}`;

export const capital = text => text[0].toUpperCase() + text.slice(1);
