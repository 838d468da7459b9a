// One setting: its box or menu, and its slider. A setting's value is always kept as text.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

class Control {
  constructor(row, setting, stops, choose) {
    Object.assign(this, { setting, stops, name: row.dataset.name, value: setting.start });
    this.numeric = !["menu", "text"].includes(setting.kind);
    this.box = row.querySelector("[name]");
    this.slider = row.querySelector("[type=range]");
    this.problem = row.querySelector(".problem");

    this.box.addEventListener("change", () => {
      const value = this.read(this.box.value);
      if (value !== null) choose(value);
    });
    if (this.slider) {
      this.slider.max = stops.length - 1;
      this.slider.addEventListener("input", () => choose(stops[this.slider.value], this.slider));
      this.moveSlider(this.value);
    }
  }

  same(a, b) {
    return this.numeric ? Number(a) === Number(b) : a === b;
  }

  nearestStop(value) {
    if (!this.numeric) return this.stops.includes(value) ? value : this.setting.start;
    const gap = stop => Math.abs(stop - value);
    return this.stops.reduce((best, stop) => (gap(stop) < gap(best) ? stop : best));
  }

  // The value that was typed. A bad one gets a message, and gives null.
  read(typed) {
    const { kind, low, high, stops } = this.setting;
    const text = typed.trim();
    if (kind === "text") return text;
    let allowed;
    if (kind === "menu") {
      const choice = stops.find(stop => stop.toLowerCase() === text.toLowerCase());
      if (choice !== undefined) return choice;
      allowed = `one of ${stops.join(", ")}`;
    } else {
      // Some phones offer only a decimal comma. After a lone 0 it cannot mark thousands.
      const digits = text.replace(/^0,/, "0.");
      const number = NUMBER.test(digits) ? Number(digits) : NaN;
      const rightKind = kind === "number" || Number.isInteger(number);
      if (rightKind && Number(low) <= number && number <= Number(high)) return String(number);
      allowed = `${kind === "number" ? "a number" : "a whole number"} from ${low} to ${high}`;
    }
    if (!served) this.box.value = this.value;
    this.say(`“${text.slice(0, 30)}” is not ${allowed}. The picture is for ${this.value}.`);
    return null;
  }

  say(message) {
    this.problem.textContent = message;
    this.box.setAttribute("aria-invalid", !this.same(this.box.value, this.value));
  }

  // Throws away any text that was typed and not used.
  clear() {
    this.box.value = this.value;
    this.say("");
  }

  // A box whose value stays the same is left alone, since someone may be typing in it.
  show(value) {
    if (this.same(value, this.value)) return;
    this.box.value = this.value = value;
  }

  moveSlider(value) {
    if (!this.slider) return;
    this.slider.value = this.stops.indexOf(this.nearestStop(value));
    this.slider.setAttribute("aria-valuetext", value);
  }
}
