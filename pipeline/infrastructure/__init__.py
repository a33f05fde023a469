"""The railway under every train, and the one check of track. docs/track.md describes both.

`layout` says what there is, and `inference` finds that from the published timetable and the study's
keys. `paths` lays trains on it. `conflicts` is the check. Planners keep that check by way of
`separations` when they move trains, and of `bookings` when they add one.
"""
