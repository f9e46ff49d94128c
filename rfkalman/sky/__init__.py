"""Where a candidate is, which known source it is, and how much of its DM is the Galaxy's."""
