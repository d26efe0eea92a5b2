"""The review page of a scan. Its interface is the `cmfd report` command.

``survey`` reads the results, ``evidence`` fetches each flagged image and has ``pictures`` draw it,
``page`` fills in ``assets/``, and ``build`` runs them in that order.
"""
