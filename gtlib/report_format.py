"""What a running notebook and the report builder agree on. It imports neither."""

# Names the folder that figures, tables and the ledger are saved in.
FOLDER_VARIABLE = "GTLIB_REPORT_FOLDER"
# Holds the saved figures' "dpi" and "formats", as JSON.
FIGURES_VARIABLE = "GTLIB_FIGURES"
DPI, FORMATS = 200, ("png", "pdf")
# Kernels run side by side already; threads inside each would only contend.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# The output that carries a ledger's conclusions, counts and findings.
LEDGER_MIME = "application/vnd.gtlib.ledger+json"
# The output that carries an explorer's views for a built page.
PAGE_MIME = "application/vnd.gtlib.explorer+json"
WIDGET_MIME = "application/vnd.jupyter.widget-view+json"

STATUSES = {
    "match": "our number agrees with the printed one, to the printed digits",
    "within-noise": "the paper simulated, and is within three standard errors of our number",
    "inconclusive": "as within-noise, but the margin is so wide that a value 30% off would pass",
    "explained": "our code gives the printed number when we copy a slip that we name, and ours "
    "when we do not",
    "unexplained": "the numbers differ, and we do not know why",
    "unreadable": "our scanned copy of the paper is damaged at that number",
}
# The kinds of finding, each with its heading. Only the first three are faults.
KINDS = {
    "changes a conclusion": "Slips that change a conclusion",
    "changes numbers": "Slips that change numbers",
    "a misprint or an unstated rule": "Misprints and unstated rules",
    "unresolved": "Differences that we cannot resolve",
    "our choice": "Our choices, where a paper is silent",
    "our addition": "Our additions",
}
