const PAGE = 100;
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

// The searchable hierarchy. Only the rows in sight of an open branch exist, a page at a time.
class Tree {
  constructor(data, onChoice) {
    Object.assign(this, { data, onChoice, box: byId("tree"), search: byId("search") });
    this.link();
    this.top = this.branch(this.roots, 1);
    this.box.addEventListener("click", (event) => this.clicked(event));
    this.box.addEventListener("keydown", (event) => this.pressed(event));
    this.search.addEventListener("input", () => this.find());
    this.search.addEventListener("keydown", (event) => {
      if (event.key !== "ArrowDown" && event.key !== "Enter") return;
      event.preventDefault();
      this.box.focus();
    });
  }

  name(node) {
    return this.data.labels[node].filter(Boolean).join(" › ") || "Total";
  }

  // A node has a parent for each chain of keys: itself, less the last key that it sets in that chain.
  link() {
    const { labels, chains } = this.data;
    const places = new Map(labels.map((row, node) => [JSON.stringify(row), node]));
    this.parts = labels.map(() => new Map());
    this.parent = [];
    this.roots = [];
    labels.forEach((row, node) => {
      for (const chain of chains) {
        const key = chain.findLast((at) => row[at]);
        const parent = key === undefined ? undefined : places.get(JSON.stringify(row.with(key, "")));
        if (parent === undefined) continue;
        if (!this.parts[parent].has(key)) this.parts[parent].set(key, []);
        this.parts[parent].get(key).push(node);
        this.parent[node] = { node: parent, key };
      }
      if (!this.parent[node]) this.roots.push(node);
    });
  }

  branch(nodes, depth, key, above) {
    const label = (node) => (key === undefined ? this.name(node) : this.data.labels[node][key]);
    return { shown: PAGE, items: nodes.map((node) => ({ node, depth, above, label: label(node) })) };
  }

  // Where keys are crossed, a node splits in several ways, and each way is a row of its own.
  below(item) {
    if (item.below) return item.below;
    const depth = item.depth + 1;
    const ways = item.way ? [item.way] : [...this.parts[item.node]];
    const asWay = (way) => ({ way, depth, above: item, label: `by ${this.data.keys[way[0]]}` });
    item.below = ways.length === 1 ? this.branch(ways[0][1], depth, ways[0][0], item) : { shown: PAGE, items: ways.map(asWay) };
    return item.below;
  }

  opens(item) {
    return Boolean(item.way) || (!this.matches && item.node !== undefined && this.parts[item.node].size > 0);
  }

  *visible(branch) {
    const { items, shown } = branch;
    for (const [at, item] of items.entries()) {
      if (at >= shown && !item.isRevealed) continue;
      yield item;
      if (item.isOpen) yield* this.visible(this.below(item));
    }
    const rest = items.length - shown;
    if (rest > 0) yield { more: branch, depth: items[0].depth, above: items[0].above, label: `Show more (${counted(rest)} left)` };
  }

  show(active) {
    this.rows = [...this.visible(this.matches ?? this.top)];
    this.box.replaceChildren(...this.rows.map((item, at) => element(
      "div",
      {
        id: `row-${at}`, role: "treeitem", "aria-level": item.depth, "aria-selected": false, title: item.label,
        "aria-expanded": this.opens(item) ? Boolean(item.isOpen) : undefined,
        class: item.node === undefined ? "helper" : undefined, style: `--depth: ${item.depth}`,
      },
      element("i", { "aria-hidden": true }),
      element("span", {}, item.label),
    )));
    this.box.removeAttribute("aria-activedescendant");
    this.go(this.rows.indexOf(active));
  }

  go(at) {
    const item = this.rows[at], row = this.box.children[at];
    if (!item) return;
    this.box.querySelector("[aria-selected=true]")?.setAttribute("aria-selected", false);
    row.setAttribute("aria-selected", true);
    this.box.setAttribute("aria-activedescendant", row.id);
    this.at = at;
    // scrollIntoView would move the page too.
    const least = row.offsetTop + row.offsetHeight - this.box.clientHeight;
    this.box.scrollTop = Math.min(row.offsetTop, Math.max(least, this.box.scrollTop));
    if (item.node !== undefined && item.node !== this.chosen) this.onChoice((this.chosen = item.node));
  }

  toggle(item) {
    if (item.more) {
      const next = item.more.items[item.more.shown];
      item.more.shown *= 2;
      return this.show(next);
    }
    item.isOpen = this.opens(item) && !item.isOpen;
    this.show(item);
  }

  clicked(event) {
    const at = [...this.box.children].indexOf(event.target.closest("[role=treeitem]"));
    const item = this.rows[at];
    if (!item) return;
    if (item.node !== undefined && item.isOpen && event.target.tagName !== "I") this.go(at);
    else this.toggle(item);
  }

  pressed(event) {
    const { at, rows } = this, item = rows[at];
    if (!item || event.altKey || event.ctrlKey || event.metaKey) return;
    const action = {
      ArrowDown: () => this.go(at + 1),
      ArrowUp: () => this.go(at - 1),
      PageDown: () => this.go(Math.min(at + 10, rows.length - 1)),
      PageUp: () => this.go(Math.max(at - 10, 0)),
      Home: () => this.go(0),
      End: () => this.go(rows.length - 1),
      ArrowRight: () => (item.isOpen ? this.go(at + 1) : this.toggle(item)),
      ArrowLeft: () => (item.isOpen ? this.toggle(item) : this.go(rows.indexOf(item.above))),
      Enter: () => this.toggle(item),
      " ": () => this.toggle(item),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }

  find() {
    const query = plain(this.search.value).trim();
    if (!query) return this.reveal(this.chosen);
    this.names ??= this.data.labels.map((_, node) => plain(this.name(node)));
    const words = query.split(/\s+/), exact = [], others = [];
    this.names.forEach((name, node) => {
      if (words.every((word) => name.includes(word))) (name === query || name.endsWith(` › ${query}`) ? exact : others).push(node);
    });
    this.matches = this.branch([...exact, ...others], 1);
    const count = this.matches.items.length;
    byId("found").textContent = count ? `${counted(count)} of ${counted(this.names.length)} series match` : "No series matches";
    this.show(this.matches.items[0]);
  }

  reveal(node) {
    this.search.value = "";
    this.matches = null;
    byId("found").textContent = `${counted(this.data.labels.length)} series`;
    const item = this.itemOf(node);
    item.isOpen = this.opens(item);
    this.show(item);
  }

  // Opens every branch on the way to a node.
  itemOf(node) {
    const parent = this.parent[node];
    let branch = this.top;
    if (parent) {
      let above = this.itemOf(parent.node);
      above.isOpen = true;
      above = this.below(above).items.find((item) => item.way?.[0] === parent.key) ?? above;
      above.isOpen = true;
      branch = this.below(above);
    }
    return Object.assign(branch.items.find((item) => item.node === node), { isRevealed: true });
  }
}
