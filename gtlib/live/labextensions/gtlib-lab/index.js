// A JupyterLab extension small enough to need no build step.
(() => {
  const RUN_ALL = ["notebook:run-all-cells", "notebook:restart-run-all"];
  const EXPLORER = /^(\w+ = )?(Explorer|Workbench)\(/m;

  // Run All ends at the last cell, far from anything to move.
  async function showFirstExplorer(notebook) {
    const index = notebook.widgets.findIndex(cell => EXPLORER.test(cell.model.sharedModel.getSource()));
    if (index < 0) return;
    notebook.activeCellIndex = index;
    const cell = notebook.widgets[index];
    const picture = () => cell.node.querySelector(".widget-image");
    const [old, deadline] = [picture(), Date.now() + 60000];
    await notebook.scrollToItem(index, "start");
    // The outputs above it are emptied and filled again, so aim once more when it has run.
    while ([null, old].includes(picture())) {
      if (Date.now() > deadline) return;
      await new Promise(resume => setTimeout(resume, 100));
    }
    cell.outputArea.node.style.scrollMarginTop = "1em";
    if (notebook.activeCell === cell) cell.outputArea.node.scrollIntoView({ block: "start" });
  }

  function activate(app) {
    app.commands.commandExecuted.connect((_, { id }) => {
      if (RUN_ALL.includes(id)) showFirstExplorer(app.shell.currentWidget.content);
    });
    const message = JSON.parse(document.getElementById("jupyter-config-data").textContent).gtlibNotice;
    if (message) {
      const notice = { message, type: "info", options: { autoClose: false } };
      app.restored.then(() => app.commands.execute("apputils:notify", notice));
    }
  }

  const plugin = { id: "gtlib-lab:plugin", autoStart: true, activate };
  (window._JUPYTERLAB ??= {})["gtlib-lab"] = { init() {}, get: async () => () => plugin };
})();
