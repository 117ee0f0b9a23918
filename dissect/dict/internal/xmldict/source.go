package xmldict

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Limits on one dictionary with all that it includes. Wireshark's has 1 MB in
// 30 files, included one deep, and its elements nest five deep.
const (
	MaxBytes        = 16 << 20
	MaxIncludes     = 256
	MaxIncludeDepth = 8
	MaxElementDepth = 32
	MaxAttributes   = 256
)

// encoding/xml can only replace an entity with text. So each is replaced with
// its name after this private-use character, and included when that text is met.
const includeMark = "\uf8ff"

// Position is a line of a file.
type Position struct {
	File string
	Line int
}

// Errorf makes an error that starts with the file and line.
func (p Position) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", p.File, p.Line, fmt.Errorf(format, args...))
}

// source gives its reader the elements of a file and its includes, as one run.
type source struct {
	reader

	marks map[string]string // by entity name, for the decoder
	paths map[string]string // by entity name

	bytes, entities, includes, includeDepth, elementDepth int
}

func (s *source) read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // only read
	data, err := io.ReadAll(io.LimitReader(file, int64(MaxBytes-s.bytes+1)))
	if err != nil {
		return nil, err
	}
	s.bytes += len(data)
	if s.bytes > MaxBytes {
		return nil, fmt.Errorf("%s takes the dictionary past its limit of %d MiB", path, MaxBytes>>20)
	}
	return data, nil
}

func (s *source) parse(path string, data []byte) error {
	data, hasBOM, err := toUTF8(data)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	blankComments(data)
	if err := checkAttributes(path, data); err != nil {
		return err
	}
	decoder := xml.NewDecoder(bytes.NewReader(data))
	decoder.Entity = s.marks
	decoder.CharsetReader = func(label string, in io.Reader) (io.Reader, error) {
		if hasBOM {
			return in, nil // the mark outranks a declaration that an editor left behind
		}
		return charset(label, in)
	}
	for {
		line, _ := decoder.InputPos()
		at := Position{File: path, Line: line}
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return Position{File: path, Line: syntax.Line}.Errorf("bad XML: %s", syntax.Msg)
		}
		if err != nil {
			return at.Errorf("%w", err)
		}
		if err := s.token(at, token); err != nil {
			return err
		}
	}
}

func (s *source) token(at Position, token xml.Token) error {
	switch t := token.(type) {
	case xml.StartElement:
		s.elementDepth++
		if s.elementDepth > MaxElementDepth {
			return at.Errorf("elements nest past the limit of %d", MaxElementDepth)
		}
		return s.start(at, t)
	case xml.EndElement:
		s.elementDepth--
		if t.Name.Local == "avp" {
			s.open = nil
		}
	case xml.Directive:
		return s.declare(at, string(t))
	case xml.CharData:
		for text := string(t); strings.Contains(text, includeMark); {
			var before, name string
			before, text, _ = strings.Cut(text, includeMark)
			name, text, _ = strings.Cut(text, ";")
			at.Line += strings.Count(before, "\n")
			if err := s.include(at, name); err != nil {
				return err
			}
		}
	}
	return nil
}

// declare records the entities of a DOCTYPE. The DTD that it names is not read.
func (s *source) declare(at Position, doctype string) error {
	if !strings.HasPrefix(doctype, "DOCTYPE") {
		return at.Errorf("bad XML: a declaration outside the DOCTYPE")
	}
	if !strings.Contains(doctype, "<!ENTITY") {
		return nil
	}
	fileEntity := regexp.MustCompile(`^\s+([\w.-]+)\s+SYSTEM\s+(?:"([^"]+)"|'([^']+)')\s*>`)
	pieces := strings.Split(doctype, "<!ENTITY")
	for i, piece := range pieces[1:] {
		at.Line += strings.Count(pieces[i], "\n")
		s.entities++
		if s.entities > MaxIncludes {
			return at.Errorf("more entities than the limit of %d", MaxIncludes)
		}
		match := fileEntity.FindStringSubmatch(piece)
		if match == nil {
			return at.Errorf(`only entities of the form <!ENTITY name SYSTEM "file.xml"> are read`)
		}
		name := match[1]
		path := match[2] + match[3]
		if strings.Contains(path, "://") {
			return at.Errorf("entity %s is a URL; only local files are included", name)
		}
		if !filepath.IsAbs(path) {
			path = filepath.Join(filepath.Dir(at.File), path)
		}
		s.marks[name] = includeMark + name + ";"
		s.paths[name] = path
	}
	return nil
}

func (s *source) include(at Position, name string) error {
	path, declared := s.paths[name]
	s.includes++
	switch {
	case !declared:
		return at.Errorf("bad XML: stray character %+q", includeMark)
	case s.includeDepth == MaxIncludeDepth:
		return at.Errorf("includes nest past the limit of %d; does %s include itself?", MaxIncludeDepth, path)
	case s.includes > MaxIncludes:
		return at.Errorf("more includes than the limit of %d", MaxIncludes)
	}
	// Opening a pipe or a device could wait for ever.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return at.Errorf("&%s; is %s, which is not a regular file", name, path)
	}
	data, err := s.read(path)
	if err != nil {
		return at.Errorf("&%s;: %w", name, err)
	}
	s.includeDepth++
	defer func() { s.includeDepth-- }()
	return s.parse(path, data)
}

func toUTF8(data []byte) (text []byte, hasBOM bool, err error) {
	for _, bom := range []string{"\xef\xbb\xbf", "\xff\xfe", "\xfe\xff"} {
		if bytes.HasPrefix(data, []byte(bom)) {
			text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
			return text, true, err
		}
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return nil, false, errors.New("binary data, or UTF-16 with no byte-order mark; a dictionary is XML text")
	}
	return data, false, nil
}

func charset(label string, in io.Reader) (io.Reader, error) {
	switch strings.ToLower(label) {
	case "utf8", "us-ascii", "ascii", "utf-16": // real UTF-16 has a byte-order mark
		return in, nil
	case "iso-8859-1", "latin1", "windows-1252", "cp1252":
		return charmap.Windows1252.NewDecoder().Reader(in), nil
	}
	return nil, errors.New("save the file as UTF-8")
}

// checkAttributes comes before decoding, which holds all of a tag's attributes
// at once, in forty times the memory that they take in the file.
func checkAttributes(path string, data []byte) error {
	at := Position{File: path, Line: 1}
	for tag := range bytes.SplitSeq(data, []byte("<")) {
		if bytes.Count(tag, []byte(`"`))+bytes.Count(tag, []byte("'")) > 2*MaxAttributes {
			return at.Errorf("more attributes than the limit of %d", MaxAttributes)
		}
		at.Line += bytes.Count(tag, []byte("\n"))
	}
	return nil
}

// blankComments keeps only their line ends. Wireshark allows "--" in a comment,
// so dictionaries written for it have them, but encoding/xml does not.
func blankComments(data []byte) {
	for {
		start := bytes.Index(data, []byte("<!--"))
		if start < 0 {
			return
		}
		data = data[start:]
		length := bytes.Index(data, []byte("-->"))
		if length < 0 {
			return
		}
		for i, b := range data[:length+len("-->")] {
			if b != '\n' {
				data[i] = ' '
			}
		}
		data = data[length+len("-->"):]
	}
}
