"""Running named experiments. Private: call `latentvol.run` and `latentvol.load`.

`sweeps` and `plan` turn a table into cells, `dispatch` hands their `jobs` to an executor (`local` or
`cluster`), `store` keeps the outcomes, and `result` joins them.
"""
