"""What a running notebook and the report builder agree on. It imports neither."""

# Names the folder that figures, tables and the ledger are saved in.
FOLDER_VARIABLE = "GTLIB_REPORT_FOLDER"
# The output that carries a ledger's counts and findings.
LEDGER_MIME = "application/vnd.gtlib.ledger+json"
WIDGET_MIME = "application/vnd.jupyter.widget-view+json"

STATUSES = {
    "match": "agrees to the printed digits",
    "within-noise": "the paper simulated, and the gap is within three of its standard errors",
    "explained": "differs, and the notebook shows the cause",
    "unexplained": "differs, cause unknown",
    "unreadable": "our copy of the paper is damaged there",
}
# Most consequential first.
CONSEQUENCES = ("changes a conclusion", "changes numbers", "a misprint or an unstated rule")
