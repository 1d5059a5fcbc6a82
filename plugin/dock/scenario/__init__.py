"""The forms that edit ``scenario.toml``.

Each part can `load` the document and give its `changes` as a JSON merge patch, which the engine applies to the file.
A patch names only what the user touched, so keys, tables and comments that no form shows are never lost.
"""
