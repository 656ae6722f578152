"""Tables, from CSV and workbooks to the exports of motion capture. Start with `reader`."""
