"""`polynum verify` and `polynum audit`."""

import json
from pathlib import Path
from typing import Annotated

from polynum import formats
from polynum.cli import console, options
from polynum.errors import CertificateError
from polynum.report import plain


def verify(
    source: options.Input,
    certificate: Annotated[
        Path, options.Argument(metavar="CERTIFICATE", help="From `polynum solve --certificate`.")
    ],
    as_json: options.Json = False,
) -> int:
    """Check a certificate in exact arithmetic, without any solver."""
    from polynum import certificates

    console.check_readable(certificate)
    loaded = source.load()
    try:
        verdict = certificates.verify(loaded, certificate)
    except CertificateError as error:
        rejection = json.dumps({"accepted": False, "reason": str(error)})
        print(rejection if as_json else f"rejected: {plain(error, limit=None)}")
        return console.NO_ANSWER
    console.show(verdict, as_json)
    return 0


def audit(
    source: options.Input,
    rates: Annotated[
        Path, options.Argument(metavar="RATES.csv", help="A table with the columns flow and rate.")
    ],
    gap: options.Gap = 1e-6,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
) -> int:
    """Tell whether an allocation is feasible, and how far from the best it can be."""
    from polynum.bench import auditing

    console.check_readable(rates)
    loaded, allocation = formats.read_allocation(rates, source.load(), source.reading.encoding)
    report = auditing.audit(loaded, allocation, gap=gap, time_limit=time_limit)
    console.show(report, as_json)
    return 0 if report.feasible else console.NO_ANSWER
