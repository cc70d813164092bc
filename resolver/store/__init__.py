"""Where copies outlive the process, and where workers meet.

`base` is the interface that `sqlite` and `redis` share, `guarded` carries on when they fail, and
`lease` lets one worker fetch for all.
"""
