package rows

import (
	"strings"
	"testing"
)

func TestDoubtfulRowsStopOrGetANote(t *testing.T) {
	const ann, bob = `1={"id":"1","name":"Ann"}`, `2={"id":"2","name":"Bob"}`
	const seam = ann + " " + bob + " | Rows that repeat the header: 1, first on line 3."
	wide := "id,name\n" + strings.Repeat("1,Ann,\n", headRows)
	for file, want := range map[string]string{
		"id,name,note\n1,Smith, John,\n2,Ann,\n":    "line 2: the row has 4 cells, and the header 3",
		"id,name,note\n2,Ann,\n1,Smith, John,\n":    "line 3: the row has 4 cells, and the header 3",
		"id,name,note,\n2,Ann,,\n1,Smith, John,,\n": "line 3: the row has 5 cells, and the header 4",
		"id,name\n1,Ann,\n\nid,name\n2,Bob,\n":      ann + " " + bob + " | The rows have 3 cells, and the header 2.",
		wide + "2,,,\n":                             "line 102: the row has 4 cells",

		"\"id\",\"name\"\n1,Ann\n\ufeff\"id\",\"name\"\n2,Bob": seam,
		"id,name\n1,Ann\nID, Name\n2,Bob":                      seam,
		"id,name\n1,Ann\nid,name,,\n2,Bob":                     seam,
		"id,name,\n1,Ann\nid,name\n2,Bob":                      seam,
		"id,name\n1,Ann\n\ufeffsep=,\nid,name\n2,Bob":          ann + " " + bob + " | Rows that repeat the header: 1, first on line 4.",
		"id,name\n1,Ann\nname,id\nBob,2":                       ann + " |  | line 3: this looks like the header with its columns in another order",
		"id,name,age\n1,Ann,3\nID,mail,Name\n":                 "line 3: this looks like the header with",
		"id,ID\n1,2\nID,id\n":                                  "line 3: this looks like the header with",
		"id,name\n1,Ann\nid,mail\n":                            `could be a header, as they have "id": 1, first on line 3.`,
		"id\n1\n\ufeffid\n":                                    `could be a header, as they have "id": 1, first on line 3.`,

		"Sorted by name, id\nid,name\n1,Ann\n":             "line 1: the header could be this line or line 2",
		"Sorted by name, id\nid;name\n1;Ann\n":             "line 1: the header could be this line or line 2",
		"By age, name, id\nDraft\n\nid,name\n1,Ann\n":      "line 1: the header could be this line or line 4",
		"Sorted by name, id\nMonday, noon\nid,name\n1,Ann": `could be a header, as they have "id": 1, first on line 3.`,
		"id,name\nID,Name\n1,Ann":                          ann + " | Rows that repeat the header",
		"id,language\n1,en\n2,id":                          `2={"id":"2","language":"id"} | `,

		"id\tsize\n1\t\"Big pipe\n2\tpipe 3\"\n":  "what looks like further rows: 1, first on line 2.",
		"id\ta\tb\n0\tx\ty\n1\t\"\tz\n2\t\"\tz\n": "what looks like further rows: 1, first on line 3.",
		"id,a\r1,\"\r2,x\r3,\"\r":                 "what looks like further rows: 1, first on line 2.",
		"id\t\"a\n1\t3\"\n2\tx\n":                 "what looks like further rows: 1, first on line 1.",
		"id\n\"a\nb\"\n":                          "what looks like further rows: 1, first on line 2.",
	} {
		if got := read(strings.NewReader(file), Options{Key: "id"}); !strings.Contains(got.String(), want) {
			t.Errorf("%.100q gives %.300s\nwant %s", file, got, want)
		}
	}
}

func TestOrdinaryRowsGetNoNote(t *testing.T) {
	for _, file := range []string{sample, "id,a,b\n1,\"Main St\nLyon, France\",x\n", "id\ta\n1\t\"two\nlines\"\n", "id,name\n1,name\n\ufeff2,x\n"} {
		if got := read(strings.NewReader(file), Options{Key: "id"}); got.err != nil || len(got.notes) > 0 || strings.Contains(got.String(), "\ufeff") {
			t.Errorf("%q gives %s", file, got)
		}
	}
}
