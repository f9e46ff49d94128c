"""Make an archive as realfast leaves it: search segments live, and save each as a cut-out.

The cut-outs have the real observation's tables, antennas and gains, and BDFs that sdmpy writes as
it does for realfast. The folder gets ``sdms/``, ``bdfs/``, ``live.sqlite`` with the hook's scores,
the search's pickle, and ``index.json`` with what realfast would index.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import offline  # noqa: F401
import sdmpy
from rfpipe import calibration, metadata, pipeline, state, util
from simulation import baselines

import rfkalman

NS_PER_DAY = 86400e9
DATASET = "16A-459_TEST_1hr_000.57633.66130137732"
# By segment, each burst's first integration, DM, width, S/N, share of the band, l and m.
BURSTS = {
    1: [(20, 100, 1, 22, 0.3, 9.03e-4, -5.09e-4)],
    2: [(16, 200, 2, 20, 0.4, -1.2e-3, 6.97e-4), (40, 100, 4, 20, 1.0, 3.96e-4, 1.11e-3)],
}


def new_state(sdm, gains, workdir, segments, integrations, **changes):
    """A search of overlapping segments, by the real array."""
    meta = metadata.sdm_metadata(str(sdm), 7)
    step_days = meta["inttime"] / 86400
    starts = meta["starttime_mjd"] + step_days * (integrations - 13) * np.arange(segments)
    meta.update(datasetId=DATASET, datasource="sim", nints_=segments * integrations)
    prefs = {
        "workdir": str(workdir),
        "gainfile": str(gains),
        "segmenttimes": [[start, start + integrations * step_days] for start in starts.tolist()],
        "spw": [0, 1, 6, 7],
        "dmarr": [100, 200],
        "dtarr": [1, 2, 4],
        "npix_max": 512,
        "timesub": "mean",
        "flaglist": [("badchtslide", 4.0, 20), ("blstd", 3.0, 0.008)],
        "applyonlineflags": False,
        "sigma_image1": 8.0,
        "max_candfrac": 0,
        "loglevel": "ERROR",
        "searchfeatures": ("snr1", "immax1", "l1", "m1"),
        "savecandcollection": True,
        **changes,
    }
    return state.State(inmeta=meta, inprefs=prefs, showsummary=False)


def raw_segment(st, segment, bursts):
    """Noise and bursts as the correlator gives them, with the gains not yet taken out."""
    rng = np.random.default_rng(segment)
    data = rng.standard_normal((*st.datashape_orig, 2), dtype=np.float32).view(np.complex64)[..., 0]
    gains = calibration.apply_telcal(st, np.ones((1, st.nbl, st.nchan, st.npol), np.complex64))[0]
    phases = np.exp(-1j * np.angle(gains))
    chans = np.array(st.chans)
    u, v = baselines(st, segment)
    for first, dm, width, snr, share, l_rad, m_rad in bursts:
        delays = util.calc_delay(st.freq, st.freq.max(), dm, st.inttime)
        signal = np.exp(2j * np.pi * (l_rad * u + m_rad * v))[..., None] * phases
        lit = np.arange(int(len(chans) * share))
        amplitude = 2 * snr * np.sqrt(len(chans) / (st.nbl * st.npol * width)) / len(lit)
        for step in range(width):
            data[first + step + delays[lit], :, chans[lit]] += amplitude * signal[:, lit].swapaxes(
                0, 1
            )
    return data


def write_cutout(template, st, start_mjd, data, sdms, bdfs):
    """Save `data` as the only scan, number 1, of an SDM whose BDF lies elsewhere."""
    unix_ms = int((start_mjd - 40587) * 86400e3)
    uid = f"uid:///evla/realfastbdf/{unix_ms}"
    name = f"realfast_{DATASET}_{unix_ms}"
    start_ns = int(start_mjd * NS_PER_DAY)
    length_ns = int(len(data) * st.inttime * 1e9)
    sdm = sdmpy.SDM(str(template), use_xsd=False)
    for table in ("Main", "Scan", "Subscan"):
        for row in list(sdm[table]):
            if row.scanNumber != 7:
                row.getparent().remove(row)
        (row,) = sdm[table]
        row.scanNumber = 1
        if table == "Main":
            row.time = start_ns + length_ns // 2
            row.interval = length_ns
            row.numIntegration = len(data)
            row.dataUID.EntityRef.set("entityId", uid)
        else:
            row.startTime = start_ns
            row.endTime = start_ns + length_ns
    shutil.copytree(
        template,
        sdms / name,
        ignore=shutil.ignore_patterns("ASDMBinary"),
        copy_function=shutil.copyfile,
    )
    (sdms / name).chmod(0o755)
    for table in ("Main", "Scan", "Subscan"):
        sdm[table].write(str(sdms / name))

    nchan = st.metadata.spw_nchan[0]
    windows = [
        sdmpy.bdf.BDFSpectralWindow(
            None, numBin=1, numSpectralPoint=nchan, sw=int(number) + 1, swbb=f"{band}_8BIT", npol=2
        )
        for band, number in (label.split("-") for label, _ in st.metadata.spworder)
    ]
    bdfs.mkdir(parents=True, exist_ok=True)
    writer = sdmpy.bdf.BDFWriter(
        str(bdfs),
        start_mjd=start_mjd,
        uid=uid,
        num_antenna=st.metadata.nants_orig,
        spws=windows,
        scan_idx=1,
        corr_mode="c",
    )
    writer.write_header()
    for number, integration in enumerate(data):
        mjd = start_mjd + number * st.inttime / 86400
        writer.write_integration(mjd=mjd, interval=st.inttime, data={"crossData": integration})
    writer.close()
    return name


def documents_of(collection, st, sdmname):
    ra, dec = st.metadata.radec
    derived = zip(collection.candmjd, collection.canddm, collection.canddt)
    for row, (mjd, dm, width_s) in zip(collection.array, derived):
        document = dict(zip(row.dtype.names, row.item()))
        place = "seg{segment}-i{integration}-dm{dmind}-dt{dtind}".format(**document)
        document.update(
            candId=f"{st.metadata.scanId}_{place}",
            scanId=st.metadata.scanId,
            datasetId=st.metadata.datasetId,
            source=st.metadata.source,
            candmjd=float(mjd),
            canddm=float(dm),
            canddt=float(width_s),
            ra=np.degrees(ra + document["l1"] / np.cos(dec)),
            dec=np.degrees(dec + document["m1"]),
            prefsname="search",
            sdmname=sdmname,
            png_url="https://portal.example/c.png",
        )
        yield document


if __name__ == "__main__":
    template, gains, folder = map(Path, sys.argv[1:])
    st = new_state(template, gains, folder, segments=3, integrations=64)
    pipeline.prep_and_search(st, 0, raw_segment(st, 0, []))  # planning blanks the first images
    rfkalman.register({"store": str(folder / "live.sqlite")})
    documents = []
    for segment, bursts in BURSTS.items():
        data = raw_segment(st, segment, bursts)
        start_mjd = st.segmenttimes[segment][0]
        name = write_cutout(
            template, st, start_mjd, data, folder / "sdms" / "2016", folder / "bdfs"
        )
        documents += documents_of(pipeline.prep_and_search(st, segment, data), st, name)
    rfkalman.unregister()
    shutil.move(st.candsfile, folder / "cands.pkl")
    index = {"documents": documents, "preferences": st.prefs.ordered}
    (folder / "index.json").write_text(json.dumps(index))
