// Building elements. Data enters the document only here, and only as text.

const byId = (id) => document.getElementById(id);

/** `kind` is a tag with classes, as in "span.muted". Strings among the children become text. */
function element(kind, ...children) {
  const [tag, ...classes] = kind.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  return fill(node, children);
}

function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

/** Change `node` in place to hold `children`, so that a refresh keeps the focus and swallows no click. */
function patch(node, ...children) {
  const wanted = [...element("div", children).childNodes];
  wanted.forEach((child, at) => {
    const old = node.childNodes[at];
    if (!old) node.append(child);
    else if (old.nodeName !== child.nodeName) old.replaceWith(child);
    else if (old instanceof Text) old.data === child.data || (old.data = child.data);
    else {
      copyAttributes(child, old);
      patch(old, [...child.childNodes]);
    }
  });
  while (node.childNodes.length > wanted.length) node.lastChild.remove();
}

function copyAttributes(from, to) {
  for (const name of to.getAttributeNames()) if (!from.hasAttribute(name)) to.removeAttribute(name);
  for (const { name, value } of from.attributes) {
    if (to.getAttribute(name) === value) continue;
    // The security policy refuses a style attribute, but not the same rules through `style`.
    if (name === "style") to.style.cssText = value;
    else to.setAttribute(name, value);
  }
  to.onclick = from.onclick;
}

/** Leaves equal text alone, so that a refresh does not undo a selection or repeat an announcement. */
function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function showText(id, text) {
  setText(id, text ?? "");
  byId(id).hidden = !text;
}

function button(kind, label, onclick) {
  return Object.assign(element(`button.${kind}`, label), { type: "button", onclick });
}

function withTitle(node, title) {
  return title ? Object.assign(node, { title }) : node;
}

function showFacts(id, facts) {
  patch(
    byId(id),
    facts.filter(Boolean).map(([name, ...value]) => [element("dt", name), element("dd", value)]),
  );
}

/** Show `content`, or in its place the reason why there is none. */
function showOrExplain(host, content, reason) {
  host.explanation ??= host.appendChild(element("p.empty"));
  fill(host.explanation, reason).hidden = !reason;
  content.hidden = Boolean(reason);
  host.classList.toggle("vacant", Boolean(reason));
}

/** A row of buttons, of which at most one is pressed. */
class Choices {
  constructor(id, onChoice) {
    this.host = byId(id);
    this.host.classList.add("choices");
    this.onChoice = onChoice;
  }

  /** `options` are pairs of a value and a label. */
  show(options, chosen) {
    patch(
      this.host,
      options.map(([value, label]) =>
        Object.assign(
          button("", label, () => this.onChoice(value)),
          { ariaPressed: value === chosen },
        ),
      ),
    );
  }
}

/** The reader's choices that outlast a reload. Where the browser forbids storage, they last for the visit. */
const preferences = {
  get(name) {
    try {
      return localStorage.getItem(`jumpwatch.${name}`);
    } catch {
      return this[`own ${name}`] ?? null;
    }
  },
  set(name, value) {
    try {
      localStorage.setItem(`jumpwatch.${name}`, value);
    } catch {
      this[`own ${name}`] = value;
    }
  },
};
