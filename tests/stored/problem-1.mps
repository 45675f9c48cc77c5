* gpulp 1: large-numbers quoted-names unnamed-columns
NAME          kept
OBJSENSE
    MAX
ROWS
 N  obj
 G  a%20b
 L  c
COLUMNS
    C1        obj       2
    C1        a%20b     1
    C1        c         1
    C2        obj       3
    C2        c         4
RHS
    RHS       obj       -5
    RHS       a%20b     0.1
    RHS       c         9
RANGES
    RNG       a%20b     0.2
BOUNDS
 LO BND       C2        -1
 UP BND       C2        1e+25
ENDATA
