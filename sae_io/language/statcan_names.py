"""The columns of Statistics Canada's long CSV whose French names differ from the English."""

HEADERS = {
    "REF_DATE": "PÉRIODE DE RÉFÉRENCE",
    "GEO": "GÉO",
    "UOM": "UNITÉ DE MESURE",
    "UOM_ID": "IDENTIFICATEUR D'UNITÉ DE MESURE",
    "SCALAR_FACTOR": "FACTEUR SCALAIRE",
    "SCALAR_ID": "IDENTIFICATEUR SCALAIRE",
    "VECTOR": "VECTEUR",
    "COORDINATE": "COORDONNÉES",
    "VALUE": "VALEUR",
    "SYMBOL": "SYMBOLE",
    "TERMINATED": "TERMINÉ",
    "DECIMALS": "DÉCIMALES",
}
