"""Like the tap, this has to run on Python 3.6."""

import json
import os
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener


def request(indexprefix, cand_id, method="GET", body=None, action=""):
    """The answer of Elasticsearch 6 or later, on the test's own server."""
    server = os.environ["RFKALMAN_TEST_STANDIN_URL"]
    doc_type = os.environ.get("RFKALMAN_TEST_STANDIN_TYPED") and f"{indexprefix}cand"
    name = quote(cand_id, safe="")
    path = f"{doc_type}/{name}/{action}" if doc_type else f"{action or '_doc'}/{name}"
    content = None if body is None else json.dumps(body).encode()
    headers = {"content-type": "application/json"}
    call = Request(f"{server}/{indexprefix}cands/{path}", content, headers, method=method)
    try:
        return json.loads(build_opener(ProxyHandler({})).open(call).read())
    except HTTPError as error:
        if error.code != 404:
            raise
        return {}


def documents_of(candcollection, scanId):
    prefs = candcollection.prefs
    for number, row in enumerate(candcollection.array):
        document = dict(zip(row.dtype.names, row.item()))
        place = "seg{segment}-i{integration}-dm{dmind}-dt{dtind}".format(**document)
        document.update(
            candId=f"{scanId}_{place}",
            scanId=scanId,
            canddm=float(prefs.dmarr[row["dmind"]]),
            canddt=float(prefs.dtarr[row["dtind"]] * candcollection.metadata.inttime),
            png_url="https://portal.example/c.png",
            tagcount=0,
        )
        if hasattr(candcollection, "candmjd"):  # a pickle that is read without rfpipe has none
            document["candmjd"] = float(candcollection.candmjd[number])
        yield document


def indexcands(candcollection, scanId, tags=None, url_prefix=None, indexprefix="new"):
    count = 0
    for document in documents_of(candcollection, scanId):
        if not request(indexprefix, document["candId"]).get("found"):
            request(indexprefix, document["candId"], "PUT", document)
            count += 1
    return count
