from collections.abc import Iterable
from itertools import chain

from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header


def csv_download(name: str, chunks: Iterable[str]) -> StreamingHttpResponse:
    """It starts with a byte-order mark, without which Excel misreads accents."""
    headers = {"Content-Disposition": content_disposition_header(True, f"{name}.csv")}
    return StreamingHttpResponse(chain(["\ufeff"], chunks), content_type="text/csv; charset=utf-8", headers=headers)
