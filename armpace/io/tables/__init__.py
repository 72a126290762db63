"""Tables in every format that is read, as rows of cells. What the cells mean is for the caller to say."""
