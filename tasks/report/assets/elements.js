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

// Four digits of the largest forecast, or more where it takes them to show any change.
function formatterOf(series) {
  const size = series.published.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  if (!size) return formatter(series.base.some(Boolean) ? series.decimals : 0);
  return formatter(Math.min(series.decimals, Math.max(3 - Math.floor(Math.log10(size)), series.decimals - 1)));
}

const counted = (number) => number.toLocaleString("en-US");
