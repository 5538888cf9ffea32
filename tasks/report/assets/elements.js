// Labels reach the page only as text nodes and attributes, and never reach plotly, which reads tags in text.
const byId = (id) => document.getElementById(id);

function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) if (value !== undefined) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function formatter(decimals, options = {}) {
  const digits = Math.max(0, decimals);
  const style = decimals > 12 || decimals < -7
    ? { notation: "scientific", maximumFractionDigits: 3 }
    : { minimumFractionDigits: digits, maximumFractionDigits: digits };
  const format = new Intl.NumberFormat("en-US", { signDisplay: "negative", ...style, ...options });
  return (value) => (value === null ? "–" : format.format(value));
}

const counted = (number) => number.toLocaleString("en-US");
