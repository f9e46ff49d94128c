# Every setting, with its default. Use it with --config FILE, or name it in RFKALMAN_CONFIG.
# A variable such as RFKALMAN_STORE or RFKALMAN_SCORING_TAIL outranks this file, and a flag outranks both.

# A SQLite file on a local disk, or an http(s):// URL. Without one, only the live hook uses this name.
store: rfkalman.sqlite
# Keep each spectrum, its noise and a small waterfall (under 50 kB), to rescore and draw it later.
save_spectra: true
# What rfkalman search keeps, and what "rescued" means for a candidate whose search's threshold is not known.
threshold: 8
# Lower a live search's trigger, and add the bursts that then pass its own threshold; see docs/rescue.md.
rescue: false
rescue_budget: 0.1  # the share of a segment's search time that this may take
rescue_trigger: null  # a fixed trigger, in place of that budget
max_cc: null  # realfast's limit on a segment's candidates. It is also read from a realfast section of this file.
# If set, the live hook removes the triggers that are under this in both snr1 and kalman_snr.
keep_above: null
# Whose labels rfkalman label and the dashboard give. By default, the name of the account.
user: null
# Tables of known sources, whose names candidates are given; see docs/known-sources.md.
catalogues: []
beam_arcmin: 15  # how far from where a single dish pointed a candidate's source may be
# Catalogues of repeaters, at whose positions each live segment is also searched; see docs/targets.md.
targets: []
target_dm_share: 0.03  # how far either side of a target's DM is searched. It is at least 5 pc/cm3.
target_noise_hours: 10  # the threshold is such that noise gives one event in this time on a target

# These change the numbers. After a change, rfkalman reprocess --stale renews stored scores.
scoring:
  # The variance of one step of the random walk over that of the noise. Larger means finer structure.
  q: [3, 1, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001]
  # How kalman_snr_pk turns a score into a probability: exact, or monte_carlo to reproduce published values.
  tail: exact
  seed: 0  # for monte_carlo
  # Look also for Gaussian bumps in parts of the band, which helps narrow bursts.
  subbands: true
  # Mask channels whose noise's variance, skewness or kurtosis is this many sigma from the others'. 0 turns it off.
  mask_sigma: 5
  # Remove spikes this many sigma from the running median. 0 turns it off.
  spike_sigma: 5
  # With fewer channels there is no score. Four times as many are needed if over 90% are masked.
  min_channels: 8
  # The other tests for interference; see docs/interference.md.
  test_dispersion: true
  test_recurrence: true
  test_environment: true
  test_narrow_features: true
  test_point_source: true
  test_steady_source: true
  # The telescope's system-equivalent flux density in Jy. With it, fluences and peak fluxes are stored.
  sefd: null

# For a store that is a URL. Secrets come only from RFKALMAN_ELASTIC_PASSWORD or RFKALMAN_ELASTIC_API_KEY.
elastic:
  # realfast only adds kalman_* fields to realfast's documents. standalone creates whole documents.
  mode: realfast
  index: newcands
  moved_to: [finalcands]  # where realfast may move a document
  spectra_index: rfkalman-spectra
  username: null  # elastic, if there is a password and no name
  ca_certs: null  # a PEM file, for a server whose authority the system does not know
  verify_certs: true
  timeout_s: 30

outbox:
  # By default STORE.outbox beside a file, and under ~/.local/state/rfkalman for a server.
  directory: null
  # The longest that the search waits for the store, once a segment.
  max_wait_s: 1
  # How often waiting scores are tried.
  retry_s: 5
  # Beside realfast, how long a late score is held, so that it does not meet realfast's own updates.
  settle_s: 60
  # A score whose document realfast has made, but which cannot be found, is set aside after this long.
  give_up_s: 604800
  # A candidate that has no document after this long is taken never to get one. That is routine.
  unindexed_s: 3600

# For rfkalman alert; see docs/alerts.md.
alerts:
  # Apprise's URLs. To keep their secrets out of this file, set RFKALMAN_ALERTS_NOTIFY instead.
  notify: []
  page_url: http://127.0.0.1:8050/  # where their readers find the dashboard, or null for no link
  # What is announced. null turns max_age_s or min_dm_excess off.
  min_snr: 9
  max_age_s: 86400  # since it was observed
  min_dm_excess: 0  # over the Galaxy's DM
  with_interference: false
  with_mocks: false
  with_known: false  # known sources other than repeaters
  # Triggers this close in time are one event, and its best one is waited for so long.
  same_event_s: 1
  gather_s: 2
  # More than so many events in so long a time are a storm, which gets one summary in that time.
  storm_events: 10
  storm_s: 600
  timeout_s: 15  # the longest wait for a receiver
  retry_s: 2  # the first pause after a failure. It doubles, up to 30 s.
  # A folder for VOEvents, and a command that sends one, with {} for its file.
  voevents: null
  voevent_command: null
  voevent_role: test  # or observation, once your site means its alerts
  voevent_ivorn: ivo://localhost/rfkalman  # ivo://INSTITUTE/INSTRUMENT
  observatory: null  # by default VLA for an imaged candidate, and otherwise GEOSURFACE
  contact_name: null
  contact_email: null
  # Within these limits realfast sends its own VOEvent, so rfkalman writes none. If yours sends none, make the first null.
  realfast_snrtot: 9
  realfast_width_s: 0.039
  realfast_frbprob: 0.2
  # A folder in which announced candidates' cut-outs are kept, and those in which realfast makes them and their BDFs.
  cutouts: null
  cutouts_from: []
