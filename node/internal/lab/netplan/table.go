package netplan

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// maxPlaces bounds a table's width and height.
const maxPlaces = 1024

// A table has senders down its side and receivers along its top. They are matched by name, and need not be the same.
type table struct {
	corner  string
	columns []string
	rows    []row

	decimalCommas bool
}

type row struct {
	line  int
	label string
	cells []string
}

// A record is a line before it is known which of its fields is the label.
type record struct {
	line   int
	fields []string
}

func (r record) labelledBy(column int) row {
	if column >= len(r.fields) {
		return row{line: r.line, cells: r.fields}
	}
	return row{r.line, r.fields[column], slices.Delete(slices.Clone(r.fields), column, column+1)}
}

// parseTable finds the separator, the header and the column of labels together: they are those with which the most
// rows are named in the header.
func parseTable(text string) (*table, error) {
	var best []record
	var most, labels int
	for _, separator := range ",;\t" {
		records, err := split(text, separator)
		if err != nil {
			return nil, err
		}
		for i := 0; i <= maxTitleLines && i+1 < len(records); i++ {
			if header := records[i]; len(header.fields) > maxPlaces+1 || len(records) > 2*maxPlaces {
				return nil, fmt.Errorf("line %d: more than %d columns or rows", header.line, maxPlaces)
			}
			if column, count := findLabels(records[i].fields, records[i+1:]); count > most {
				best, most, labels = records[i:], count, column
			}
		}
	}
	if best == nil {
		return nil, errors.New("no header found: the first row must name the same places as the first column, " +
			"separated by commas, semicolons or tabs")
	}
	var rows []row
	for _, r := range best[1:] {
		rows = append(rows, r.labelledBy(labels))
	}
	return arrange(best[0].labelledBy(labels), rows)
}

// findLabels returns the column that has the most of a header's other names, and how many.
func findLabels(header []string, records []record) (best, most int) {
	const leastFields = 3
	if len(header) < leastFields {
		return 0, 0
	}
	named := map[string]int{}
	for i, name := range header {
		named[fold(name)] = i
	}
	delete(named, "")
	for column := range header {
		found := map[int]bool{}
		for _, r := range records {
			if column >= len(r.fields) {
				continue
			}
			if i, ok := named[fold(r.fields[column])]; ok && i != column {
				found[i] = true
			}
		}
		if len(found) > most {
			best, most = column, len(found)
		}
	}
	return best, most
}

// split returns the lines that hold anything.
func split(text string, separator rune) ([]record, error) {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes = separator, -1, true
	reader.TrimLeadingSpace = separator != '\t'
	var records []record
	for {
		fields, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return records, nil
		}
		if err != nil {
			return nil, err
		}
		for i := range fields {
			fields[i] = strings.TrimSpace(fields[i])
		}
		if strings.Join(fields, "") != "" && !strings.HasPrefix(fields[0], "# ") {
			line, _ := reader.FieldPos(0)
			records = append(records, record{line, fields})
		}
	}
}

func indexOf(places []string, place string) int {
	place = fold(place)
	return slices.IndexFunc(places, func(p string) bool { return fold(p) == place })
}

func arrange(header row, rows []row) (*table, error) {
	columns := header.cells
	for columns[len(columns)-1] == "" {
		columns = columns[:len(columns)-1]
	}
	for i, place := range columns {
		if place == "" || indexOf(columns, place) != i {
			return nil, fmt.Errorf("line %d: column %d needs a name of its own, not %q", header.line, i+2, place)
		}
	}
	t := &table{corner: header.label, columns: columns}
	for _, r := range rows {
		if earlier := t.row(r.label); earlier != nil && r.label != "" {
			return nil, fmt.Errorf("line %d: %q already has a row, on line %d", r.line, r.label, earlier.line)
		}
		t.rows = append(t.rows, r)
	}
	return t, nil
}

// row returns that of a place, or nil.
func (t *table) row(place string) *row {
	place = fold(place)
	if i := slices.IndexFunc(t.rows, func(r row) bool { return fold(r.label) == place }); i >= 0 {
		return &t.rows[i]
	}
	return nil
}

// places returns those with both a row and a column, in the order of the rows, and then those with only one.
func (t *table) places() (whole, halves []string) {
	for _, r := range t.rows {
		if indexOf(t.columns, r.label) >= 0 {
			whole = append(whole, r.label)
		} else if r.label != "" {
			halves = append(halves, r.label)
		}
	}
	for _, place := range t.columns {
		if t.row(place) == nil {
			halves = append(halves, place)
		}
	}
	return whole, halves
}

// cells returns a row's for some columns. One that is short or long may have its cells under the wrong ones.
func (t *table) cells(r *row, columns []int) (cells []string, err error) {
	if len(r.cells) <= slices.Max(append(columns, 0)) || strings.Join(r.cells[min(len(t.columns), len(r.cells)):], "") != "" {
		return nil, fmt.Errorf("line %d: %d cells for %d columns", r.line, len(r.cells), len(t.columns))
	}
	for _, column := range columns {
		cells = append(cells, r.cells[column])
		t.decimalCommas = t.decimalCommas || strings.Contains(r.cells[column], ",")
	}
	return cells, nil
}
