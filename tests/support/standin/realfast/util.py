from realfast import elastic


def indexcands_and_plots(cc, scanId, indexprefix):
    """Index, then tag at once. Returns the count indexed, and the documents as tagging saw them."""
    count = elastic.indexcands(cc, scanId, tags=None, url_prefix="", indexprefix=indexprefix)
    index = elastic.index_for(indexprefix)
    names = elastic.ids_of(cc, scanId)
    seen = [index.get(name) for name in names]
    for name in names:
        index.update(name, {"auto_tags": "astrophysical"})
    return count, seen
