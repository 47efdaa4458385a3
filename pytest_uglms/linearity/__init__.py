"""From code edges to INL, DNL and a verdict, however the edges were found."""
