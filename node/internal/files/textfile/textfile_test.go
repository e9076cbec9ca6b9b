package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

func collect(r io.Reader, maxBytes int) (lines []string, err error) {
	for line, err := range Lines(r, maxBytes) {
		if err != nil {
			return lines, err
		}
		lines = append(lines, string(line))
	}
	return lines, nil
}

func TestEveryWayOfSavingGivesTheSameText(t *testing.T) {
	want := []string{"naïve", "", "𝄞 \uFFFD", "last"}
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8":      unicode.UTF8,
		"UTF-8, BOM": unicode.UTF8BOM,
		"UTF-16LE":   unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":   unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			for _, last := range []string{"", end} {
				data, err := enc.NewEncoder().Bytes([]byte(strings.Join(want, end) + last))
				if err != nil {
					t.Fatal(err)
				}
				text, err := Decode(data)
				if err != nil || strings.TrimSuffix(string(text), "\n") != strings.Join(want, "\n") {
					t.Errorf("%s, %q: Decode = %q, %v", name, end, text, err)
				}
				for _, r := range []io.Reader{bytes.NewReader(data), iotest.OneByteReader(bytes.NewReader(data))} {
					if lines, err := collect(r, 8); err != nil || !slices.Equal(lines, want) {
						t.Errorf("%s, %q: Lines = %q, %v", name, end, lines, err)
					}
				}
			}
		}
	}
}

func TestDecodeNamesTheCause(t *testing.T) {
	for data, want := range map[string]string{
		"a\r\ncaf\xe9\n":                "line 2: the text is not UTF-8",
		"a\x00b\x00c\x00":               "UTF-16 without a byte-order mark",
		"text\n\nmore\x00":              "line 3: a NUL byte",
		"\xff\xfe\x00\x00a\x00\x00\x00": "this is UTF-32",
		"\x00\x00\xfe\xff\x00\x00\x00a": "this is UTF-32",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Decode(%q) = %v, want %q", data, err, want)
		}
	}
}

func TestLinesAreNeverCut(t *testing.T) {
	long := strings.Repeat("x", 200_000)
	lines, err := collect(strings.NewReader("a\rb\n\xe9\n"+long+"\r\n"+long+"y\nz"), len(long))
	if !slices.Equal(lines, []string{"a\rb", "\xe9", long}) || !errors.Is(err, ErrLongLine) || !strings.Contains(err.Error(), "line 4") {
		t.Errorf("got %d lines and %v", len(lines), err)
	}
	broken := errors.New("broken")
	lines, err = collect(io.MultiReader(strings.NewReader("whole\nhal"), iotest.ErrReader(broken)), 100)
	if !slices.Equal(lines, []string{"whole"}) || !errors.Is(err, broken) {
		t.Errorf("after a failed read: %q, %v", lines, err)
	}
}

func TestATypedLineIsNotHeldBack(t *testing.T) {
	rest := strings.NewReader("second\n")
	for line, err := range Lines(io.MultiReader(strings.NewReader("1\n"), rest), 100) {
		if string(line) != "1" || err != nil || rest.Len() < len("second\n") {
			t.Errorf("got %q and %v, with %d bytes of the next line unread", line, err, rest.Len())
		}
		return
	}
	t.Error("there was no line")
}

func FuzzLinesOfAgreesWithLines(f *testing.F) {
	for _, text := range []string{
		"", "\n", "a\r\n\r\nb", "a\rb\r", "a\rb\nc\r", "\xef\xbb\xbf", "\xef\xbb\xbfé\n", "\xe9\n",
		"\xff\xfea\x00\r\x00\n\x00b", "12345678\r\n123456789\n", "a\n123456789", "a\n12345678901234567890",
	} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		const maxBytes = 8
		if len(text) > 1000 {
			t.Skip("a stream is judged by its start")
		}
		var got []string
		var failure error
		for line, err := range LinesOf(text, maxBytes) {
			if failure = err; err == nil {
				got = append(got, string(line))
			}
		}
		want, err := collect(bytes.NewReader(text), maxBytes)
		if !slices.Equal(got, want) || fmt.Sprint(failure) != fmt.Sprint(err) {
			t.Errorf("LinesOf = %q, %v, but Lines = %q, %v", got, failure, want, err)
		}
	})
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00\n\x00"))
	f.Add([]byte("a\rb\r\n\nc"))
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err != nil {
			return
		}
		if !utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00") {
			t.Fatalf("Decode = %q", text)
		}
		content := strings.NewReplacer("\r", "", "\n", "").Replace
		lines, err := collect(bytes.NewReader(data), 2*len(data))
		if err != nil || content(strings.Join(lines, "")) != content(string(text)) {
			t.Fatalf("Lines = %q, %v, but Decode = %q", lines, err, text)
		}
	})
}
