// What is selected lives in the address, as #link=ID, so it can be shared, and Back undoes it.

const PATTERN = /^#(link|switch|tieset|event|circuit|peer|vlan|trace)=([\w.~:-]+)$/;

export const addressOf = (kind, id) => `#${kind}=${id}`;

export function selected() {
  const [, kind, id] = PATTERN.exec(location.hash) ?? [];
  return kind ? { kind, id } : null;
}

export function select(kind, id) {
  location.hash = addressOf(kind, id);
}

export function deselect() {
  if (selected()) location.hash = "all"; // An empty one would scroll to the top.
}
