def diagnose(m, t, tracks, s):
    return tracks
