\ gpulp 1: constant-column large-numbers quoted-names range-columns unnamed-columns
\Problem name: kept
Maximize
 obj: 2 C1 + 3 C2 + 5 One~
Subject To
 a%20b: 1 C1 - Rg~a%20b = 0
 c: 1 C1 + 4 C2 <= 9
Bounds
 -1 <= C2 <= 1e+25
 1 <= One~ <= 1
 0.1 <= Rg~a%20b <= 0.3
End
