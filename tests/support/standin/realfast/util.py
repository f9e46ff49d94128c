from realfast import elastic


def indexcands_and_plots(cc, scanId, indexprefix):
    """Index, then tag at once. Returns how many were indexed, and the documents as the tagging found them."""
    count = elastic.indexcands(cc, scanId, tags=None, url_prefix="", indexprefix=indexprefix)
    index, names = elastic.index_for(indexprefix), elastic.ids_of(cc, scanId)
    seen = [index.get(name) for name in names]
    for name in names:
        index.update(name, {"auto_tags": "astrophysical"})
    return count, seen
