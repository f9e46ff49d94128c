"""The candidate index as realfast uses it, by plain HTTP."""

import json
from urllib.parse import quote

from .server import call


class HostIndex:
    def __init__(self, url, name):
        self.url = url
        self.name = name
        (node,) = call(f"{url}/_nodes/_local?filter_path=nodes.*.version")["nodes"].values()
        self.doc_type = name.rstrip("s") if node["version"].startswith("6.") else None

    def _document(self, cand_id):
        return f"{self.url}/{self.name}/{self.doc_type or '_doc'}/{quote(cand_id, safe='')}"

    def get(self, cand_id):
        return call(self._document(cand_id)).get("_source")

    def version(self, cand_id):
        return call(self._document(cand_id))["_version"]

    def push(self, document):
        """Like ``pushdata``, this skips an id that exists."""
        cand_id = document["candId"]
        if self.get(cand_id) is not None:
            return False
        return "result" in call(self._document(cand_id), "PUT", document)

    def push_many(self, documents):
        target = {"_index": self.name}
        if self.doc_type:
            target["_type"] = self.doc_type
        lines = []
        for document in documents:
            lines += [{"index": target | {"_id": document["candId"]}}, document]
        body = "".join(json.dumps(line) + "\n" for line in lines).encode()
        assert not call(f"{self.url}/_bulk", "POST", body)["errors"]

    def update(self, cand_id, fields):
        """One request, with no retry on a conflict, as all the host's updates are."""
        path = (
            f"{self._document(cand_id)}/_update"
            if self.doc_type
            else self._document(cand_id).replace("/_doc/", "/_update/")
        )
        answer = call(path, "POST", {"doc": fields})
        assert "error" not in answer, answer

    def move(self, cand_id, other):
        other.push(self.get(cand_id))
        self.delete(cand_id)

    def delete(self, cand_id):
        call(self._document(cand_id), "DELETE")

    def count(self):
        call(f"{self.url}/{self.name}/_refresh", "POST")
        return call(f"{self.url}/{self.name}/_count")["count"]


def host_document(cand_id, **fields):
    """A document as realfast, its portal and its users leave it.

    The integer makes ``canddm`` a long in the index, as can happen there.
    """
    return {
        "candId": str(cand_id),
        "snr1": 7.0,
        "snrk": 0.5,
        "snrtot": 7.02,
        "canddm": 0,
        "candmjd": 60000.0,
        "png_url": "https://portal.example/c.png",
        "tagcount": 1,
        "ana_tags": "interesting",
        **fields,
    }


def indices_of(config):
    """The index for new candidates, and the one that they are moved to."""
    new = HostIndex(config.store, config.elastic.index)
    final = HostIndex(config.store, config.elastic.moved_to[0])
    return new, final
