// A picture is a function of its settings. A served page asks its server for each picture, and a
// built page takes one that the build has drawn.

class Explorer {
  constructor(figure) {
    const { controls, prompts, opening, built } = JSON.parse(figure.dataset.explorer);
    Object.assign(this, { figure, prompts, id: figure.id });
    this.controls = [...figure.querySelectorAll(".control")].map(row => {
      const name = row.dataset.name;
      const stops = built ? built.stops[name] : controls[name].stops;
      return new Control(row, controls[name], stops, (value, slider) =>
        this.change(name, value, slider),
      );
    });
    this.start = this.eachValue(control => control.setting.start);
    const picture = this.part(".screen").hidden ? "" : this.part("img").src;
    // A view is a picture and its words, with the `values` that it was drawn at.
    this.shown = { ...opening, picture, values: this.start };
    this.views = [this.shown, ...(built?.views ?? [])];
    this.wanted = this.start;
    // The newest request that has not been sent, and the prompt that was last pressed.
    this.waiting = this.pressed = null;

    this.buttons = [...figure.querySelectorAll("button.try")];
    this.buttons.forEach((button, index) => {
      button.addEventListener("click", () => this.jump(prompts[index].settings, prompts[index]));
    });
    this.part(".reset").addEventListener("click", () => this.jump(this.start));
    this.part(".again")?.addEventListener("click", () => this.drawAgain());
    this.part(".enlarge").addEventListener("click", () => toggleAlone(figure));
    this.part(".keep").addEventListener("click", ({ target }) => {
      target.setAttribute("aria-expanded", !this.part(".kept").toggleAttribute("hidden"));
    });
    this.updateTools();
  }

  part(selector) {
    return this.figure.querySelector(selector);
  }

  eachValue(valueOf) {
    return Object.fromEntries(this.controls.map(control => [control.name, valueOf(control)]));
  }

  same(a, b) {
    return this.controls.every(control => control.same(a[control.name], b[control.name]));
  }

  // The settings that differ from the opening ones, as they go in an address.
  query(values = this.shown.values) {
    const moved = this.controls.filter(c => !c.same(values[c.name], this.start[c.name]));
    return new URLSearchParams(moved.map(({ name }) => [name, values[name]]));
  }

  // The reader has changed one control.
  change(name, value, slider) {
    beginStep(slider);
    for (const control of this.controls) {
      if (control.name === name || !served) control.clear();
    }
    this.request({ ...this.wanted, [name]: value }, name);
  }

  // The reader has pressed a prompt, or Reset.
  jump(values, prompt = null) {
    beginStep();
    this.pressed = prompt;
    this.restore(values);
  }

  restore(values) {
    this.controls.forEach(control => control.clear());
    this.request(values);
  }

  restoreQuery(query) {
    this.controls.forEach(control => control.clear());
    const typed = control => (query.has(control.name) ? control.read(query.get(control.name)) : null);
    this.request(this.eachValue(control => typed(control) ?? control.setting.start));
  }

  get seed() {
    return this.controls.find(control => control.setting.kind === "seed");
  }

  // The seed after the present one. A built page goes round those that it has pictures for.
  nextSeed() {
    const { name, setting } = this.seed;
    const now = Number(this.wanted[name]);
    if (served) return String((now % setting.high) + 1);
    const seeds = this.views
      .filter(view => this.same({ ...view.values, [name]: now }, this.wanted))
      .map(view => view.values[name])
      .sort((a, b) => a - b);
    return seeds.find(seed => seed > now) ?? seeds[0] ?? this.wanted[name];
  }

  drawAgain() {
    this.change(this.seed.name, this.nextSeed());
  }

  // One request is under way at a time. Of those that come meanwhile, only the newest is sent.
  async request(values, changed) {
    this.wanted = values;
    this.waiting = { values, changed };
    if (served) this.controls.forEach(control => control.show(values[control.name]));
    this.controls.forEach(control => control.moveSlider(values[control.name]));
    if (this.figure.classList.contains("working")) return;

    this.figure.classList.add("working");
    while (this.waiting) {
      const next = this.waiting;
      this.waiting = null;
      await this.answer(next.values, next.changed);
    }
    this.figure.classList.remove("working");
    this.settle();
  }

  async answer(values, changed) {
    try {
      const view = this.viewAt(values) ?? (served ? await this.fetchView(values) : this.nearestView(values));
      if (!view) return;
      await showPicture(this.figure, view.picture);
      this.showWords(view);
    } catch (error) {
      const control = this.controls.find(({ name }) => name === changed);
      if (error.status === 400 && control) control.say(error.message);
      else this.part(".trouble").textContent = error.message;
    }
  }

  viewAt(values) {
    return this.views.find(view => this.same(view.values, values));
  }

  async fetchView(values) {
    const onBusy = () => (this.part(".trouble").textContent = "The server is busy. Trying again…");
    const address = `views/${this.id}.json?${this.query(values)}`;
    const view = await ask(address, {}, onBusy, () => this.waiting);
    return view && { ...view, values };
  }

  nearestView(values) {
    const nearest = this.eachValue(control => control.nearestStop(values[control.name]));
    for (const control of this.controls) {
      const value = values[control.name];
      if (control.same(value, nearest[control.name])) continue;
      control.say(`This page has no such picture for ${value}, so it shows ${nearest[control.name]}.`);
    }
    return this.viewAt(nearest);
  }

  showWords(view) {
    if (view.extra !== this.shown.extra) {
      const wasOpen = this.part(".extra details")?.open;
      this.part(".extra").innerHTML = view.extra;
      if (wasOpen) this.part(".extra details")?.setAttribute("open", "");
    }
    if (view.sentence !== this.shown.sentence) this.part(".sentence").textContent = view.sentence;
    this.shown = view;
    this.part(".trouble").textContent = "";
    if (!served) this.controls.forEach(control => control.show(view.values[control.name]));
    this.updateTools();
  }

  updateTools() {
    const { values, picture, command } = this.shown;
    const prompt = this.pressed && this.same(this.pressed.settings, values) ? this.pressed : null;
    this.buttons.forEach((button, index) => {
      button.setAttribute("aria-pressed", this.prompts[index] === prompt);
    });
    this.part(".outcome").textContent = prompt?.outcome ?? "";

    this.part(".current").hidden = !picture;
    this.part(".light")?.setAttribute("href", picture);
    for (const link of this.figure.querySelectorAll("[data-file]")) {
      link.href = withToken(`${link.dataset.file}?${this.query()}`);
    }
    this.part(".command")?.replaceChildren(command);
  }

  // Nothing more is on its way, so the controls and the address must agree with the picture.
  settle() {
    this.wanted = this.shown.values;
    for (const control of this.controls) {
      control.show(this.wanted[control.name]);
      control.moveSlider(this.wanted[control.name]);
    }
    if (this.pressed && !this.same(this.pressed.settings, this.wanted)) this.pressed = null;
    if (this.seed) this.part(".again").disabled = this.nextSeed() === this.wanted[this.seed.name];
    recordStep(this);
  }
}
