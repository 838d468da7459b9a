// Each button holds a view that was drawn when the page was built.
for (const button of document.querySelectorAll(".explorer button")) {
  button.addEventListener("click", () => {
    const explorer = button.closest(".explorer");
    const view = explorer.querySelector(".view");
    explorer.start ??= view.innerHTML;
    view.innerHTML = button.querySelector("template")?.innerHTML ?? explorer.start;
    explorer.querySelector(".said").textContent = view.querySelector(".sentence").textContent;
    for (const other of explorer.querySelectorAll("button.try")) {
      other.setAttribute("aria-pressed", other === button);
    }
    view.querySelector("img")?.scrollIntoView({ block: "nearest" });
  });
}
