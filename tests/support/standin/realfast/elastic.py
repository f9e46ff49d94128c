import os

from tests.support.hostindex import HostIndex, host_document


def index_for(indexprefix):
    return HostIndex(os.environ["RFKALMAN_TEST_STANDIN_URL"], indexprefix + "cands")


def ids_of(candcollection, scanId):
    return [
        f"{scanId}_seg{row['segment']}-i{row['integration']}-dm{row['dmind']}-dt{row['dtind']}"
        for row in candcollection.array
    ]


def indexcands(candcollection, scanId, tags=None, url_prefix=None, indexprefix="new"):
    index = index_for(indexprefix)
    return sum(
        index.push(host_document(name, scanId=scanId)) for name in ids_of(candcollection, scanId)
    )
