\ A day's baking: how many trays of each, for the most profit.
Maximize
 profit: 30 bread + 45 croissants + 60 cakes
Subject To
 flour:  6 bread + 3 croissants + 4 cakes <= 120
 butter: 0.5 bread + 3 croissants + 2.5 cakes <= 50
 oven:   bread + 0.5 croissants + 2 cakes <= 30
Bounds
 bread >= 8
End
