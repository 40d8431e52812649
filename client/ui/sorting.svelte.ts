type Sortable = string | number | null | undefined;

/** The order of a table's rows. Numbers begin with the highest and text with A; rows with no value come last. */
export class Sorting<Row, Column extends string> {
  column = $state() as Column;
  descending = $state(true);

  constructor(
    private readonly values: Record<Column, (row: Row) => Sortable>,
    first: NoInfer<Column>,
  ) {
    this.column = first;
  }

  choose(column: Column, isText: boolean): void {
    this.descending = column === this.column ? !this.descending : !isText;
    this.column = column;
  }

  sorted(rows: Row[]): Row[] {
    const valueOf = this.values[this.column];
    return rows.toSorted((one, other) => {
      const [a, b] = [valueOf(one) ?? null, valueOf(other) ?? null];
      if (a === null || b === null) return Number(a === null) - Number(b === null);
      return (a < b ? -1 : Number(a > b)) * (this.descending ? -1 : 1);
    });
  }
}
