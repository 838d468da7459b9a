// The form for a user's own file. The server keeps nothing, so each change sends the file again.

class Upload {
  constructor(figure) {
    this.figure = figure;
    this.form = figure.querySelector("form");
    const { sections, typed, shown, largest } = JSON.parse(this.form.dataset.form);
    this.fields = sections.flatMap(([, fields]) => fields);
    this.largest = largest;
    this.menus = shown.menus;
    this.file = null;
    this.request = new AbortController();
    for (const field of this.fields) this.layOut(field, typed[field.name], shown.asked);

    const chooser = figure.querySelector("[type=file]");
    // Otherwise the same file, mended and chosen again, would not count as a change.
    chooser.addEventListener("click", () => (chooser.value = ""));
    chooser.addEventListener("change", () => chooser.files.length && this.open(chooser.files[0]));
    this.form.addEventListener("change", () => this.send());
    this.form.addEventListener("submit", event => event.preventDefault());
    figure.querySelector(".keep").addEventListener("click", () => this.send({ keep: "yes" }));
  }

  part(name) {
    return this.figure.querySelector(`.${name}`);
  }

  texts(field) {
    return new FormData(this.form).getAll(field.name).filter(Boolean);
  }

  // Give a field an input for each text. One that takes a list ends in an empty input, for one more.
  // Inputs that stay are left alone, since the user may be typing in one.
  layOut(field, texts, asked) {
    const box = document.getElementById(`field-${field.name}`);
    const inputs = box.querySelector(".inputs");
    const wanted = field.list || !texts.length ? [...texts, ""] : texts;
    while (inputs.children.length > wanted.length) inputs.lastChild.remove();
    wanted.forEach((text, place) => {
      const input = inputs.children[place] ?? inputs.appendChild(this.newInput(field, place));
      if (input.options) this.fillMenu(input, this.menus[field.name], text);
      if (input.value !== text) input.value = text;
    });
    const state = asked.includes(field.name) ? "asked" : texts.length ? "filled" : "empty";
    box.className = `field ${state}`;
  }

  newInput(field, place) {
    const input = document.createElement(this.menus[field.name].length ? "select" : "input");
    Object.assign(input, { name: field.name, placeholder: field.usual, autocomplete: "off" });
    if (place === 0) input.id = `input-${field.name}`;
    input.setAttribute("aria-labelledby", `label-${field.name}`);
    input.setAttribute("aria-describedby", `help-${field.name}`);
    return input;
  }

  fillMenu(menu, entries, text) {
    const all = entries.some(([, value]) => value === text) ? entries : [...entries, [text, text]];
    if (menu.dataset.entries === JSON.stringify(all)) return;
    menu.dataset.entries = JSON.stringify(all);
    menu.replaceChildren(...all.map(([words, value]) => new Option(words, value)));
  }

  // What was said of another file's columns and words must go, and so must that file's rates.
  open(file) {
    this.file = file;
    this.content = null;
    this.menus = Object.fromEntries(this.fields.map(({ name, menu }) => [name, menu]));
    for (const field of this.fields) this.layOut(field, field.lasts ? this.texts(field) : [], []);
    this.part("rows").replaceChildren();
    this.showOnly(`Reading ${file.name}…`);
    this.send();
  }

  // A browser cannot read a file again once it has been changed on disk, so keep a copy.
  async bytes() {
    if (this.file.size > this.largest) {
      throw new Error(`${this.file.name} is too large: the limit is ${this.largest / 2 ** 20} MB.`);
    }
    this.content ??= this.file.arrayBuffer().then(buffer => new Blob([buffer]));
    return this.content;
  }

  async send(further = {}) {
    this.request.abort();
    const { signal } = (this.request = new AbortController());
    const query = new URLSearchParams({ ...further, ...(this.file ? { name: this.file.name } : { example: "yes" }) });
    for (const field of this.fields) {
      for (const text of this.texts(field)) query.append(field.name, text);
    }
    this.figure.classList.add("working");
    const busy = () => (this.part("trouble").textContent = "The server is busy. Trying again…");
    try {
      const body = this.file ? await this.bytes() : "";
      const answer = await ask(`upload?${query}`, { method: "POST", body, signal }, busy, () => signal.aborted);
      if (!signal.aborted) await this.show(answer);
    } catch (error) {
      if (!signal.aborted) this.showOnly(error.message);
    }
    if (!signal.aborted) this.figure.classList.remove("working");
  }

  async show(answer) {
    this.menus = answer.menus;
    for (const field of this.fields) this.layOut(field, this.texts(field), answer.asked);
    // The server has escaped all of the user's text in these.
    for (const name of ["rows", "line", "warnings", "rates", "files"]) this.part(name).innerHTML = answer[name];
    this.part("trouble").textContent = "";
    this.part("sentence").textContent = answer.sentence;
    this.part("keep").hidden = !answer.picture;
    await showPicture(this.figure, answer.picture);
  }

  // Rates that no longer belong to the form must not stay on show.
  showOnly(message) {
    for (const name of ["line", "warnings", "sentence", "rates", "files"]) this.part(name).replaceChildren();
    this.part("screen").hidden = this.part("keep").hidden = true;
    this.part("trouble").textContent = message;
  }
}

document.querySelectorAll("figure.upload").forEach(figure => new Upload(figure));
