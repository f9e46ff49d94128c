from realfast import elastic


def indexcands_and_plots(cc, scanId, indexprefix):
    """Index, then tag at once. Returns the count indexed, and the documents as tagging saw them."""
    count = elastic.indexcands(cc, scanId, tags=None, url_prefix="", indexprefix=indexprefix)
    names = [document["candId"] for document in elastic.documents_of(cc, scanId)]
    seen = [elastic.request(indexprefix, name)["_source"] for name in names]
    for name in names:
        tags = {"doc": {"auto_tags": "astrophysical"}}
        elastic.request(indexprefix, name, "POST", tags, "_update")
    return count, seen
