package dict

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict/internal/xmldict"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// acme has the enterprise number that RFC 5612 sets aside for examples.
func acme(number uint32) diameter.Code { return diameter.VendorCode(32473, number) }

func mustLoad(t *testing.T, paths ...string) *Dictionary {
	t.Helper()
	d, err := Load(paths...)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func write(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func sample(t testing.TB, name string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestLoadWiresharkFormat(t *testing.T) {
	d := mustLoad(t, "testdata/wireshark.xml")
	show := func(code diameter.Code, value string) string {
		return fmt.Sprint(d.Name(code), " ", d.AVP(code).Type, " ", d.Format(leaf(t, code, value)))
	}
	probe, _ := d.Command(9000001)
	credit, _ := d.Command(272)
	got := []string{
		show(acme(1001), "00000001"), show(acme(1001), "ffffffff"), show(acme(1002), "'x"), show(acme(1003), ""),
		show(acme(4), "c0000201"), show(acme(1004), "0001c0000201"),
		show(avp.DayOfWeekMask, "00000001"), d.Named("weekdays")[0].Name, d.AVP(avp.DayOfWeekMask).ValueName(0),
		show(avp.TreatmentAction, "00000000"), show(avp.TreatmentAction, "00000004"),
		probe, credit, d.Application(16999999), d.Vendor(32473), d.Result(32473, 4999),
		Builtin().Name(acme(1001)), Builtin().AVP(avp.TreatmentAction).ValueName(4),
	}
	want := []string{
		"Acme-Tier Enumerated Café (1)", "Acme-Tier Enumerated OTHER (-1)", "Acme-Label UTF8String x", "Acme-Group Grouped ",
		"Acme-Bare-Address OctetString 192.0.2.1", "Acme-Address Address 192.0.2.1",
		"Day-Of-Week-Mask Unsigned32 SUNDAY (0x00000001)", "Day-Of-Week-Mask", "",
		"Treatment-Action Enumerated drop (0)", "Treatment-Action Enumerated redirect (4)",
		"Acme-Probe", "Credit-Control", "Acme Probing", "Acme Networks", "ACME_BUSY",
		"AVP 1001 of vendor 32473", "",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestLaterGoDiameterFileReplacesEarlierOne(t *testing.T) {
	d := mustLoad(t, "testdata/wireshark.xml", "testdata/godiameter.xml")
	_, short := d.Command(9000001)
	got := []string{
		d.Format(leaf(t, acme(1001), "00000001")), d.Format(leaf(t, acme(1005), "3fe00000 00000000")),
		d.Name(acme(1002)), short, d.Application(16999999), d.Vendor(32473),
	}
	if diff := cmp.Diff([]string{"Crème (1)", "0.5", "Acme-Label", "AP", "Probing", "Acme"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestLoadAsEditorsSaveIt(t *testing.T) {
	plain := sample(t, "godiameter.xml")
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.Replace(plain, "UTF-8", "UTF-16", 1))
	latin1, _ := charmap.ISO8859_1.NewEncoder().String(strings.Replace(plain, "UTF-8", "ISO-8859-1", 1))
	for name, content := range map[string]string{
		"BOM": "\ufeff" + plain, "CRLF": strings.ReplaceAll(plain, "\n", "\r\n"), "UTF-16": utf16, "Latin-1": latin1,
		"hex code": strings.Replace(plain, `"1001"`, `" 0x3E9 "`, 1),
	} {
		path := filepath.Join(t.TempDir(), "d.xml")
		write(t, path, content)
		if got := mustLoad(t, path).Format(leaf(t, acme(1001), "00000001")); got != "Crème (1)" {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestLoadErrors(t *testing.T) {
	including := func(path, body string) string {
		return "<!DOCTYPE dictionary [\n<!ENTITY b SYSTEM '" + path + "'>]>\n<dictionary>\n" + body + "</dictionary>"
	}
	const typed = `<type type-name="Enumerated"/>`
	for _, test := range []struct{ a, b, want string }{
		{a: "", want: "a.xml is not an XML dictionary of Wireshark or go-diameter"},
		{a: "<html><body/></html>", want: "a.xml is not an XML dictionary"},
		{a: "\xd4\xc3\xb2\xa1\x02\x00", want: "a.xml: binary data"},
		{a: `<?xml version="1.0" encoding="KOI8-R"?>`, want: `a.xml:1: xml: opening charset "KOI8-R": save the file as UTF-8`},
		{a: "<dictionary>\n<!--\n-->\n</base>", want: "a.xml:4: bad XML: element <dictionary> closed by </base>"},
		{a: "\n<avp code='1'/>", want: "a.xml:2: <avp> has no name"},
		{a: "<avp name='A' code='1,000'/>", want: `a.xml:1: <avp> has the code "1,000", which is not a whole number`},
		{a: "<avp name='A' code='-1'/>", want: "a.xml:1: <avp> has the code -1, which is not from 0 to 4294967295"},
		{a: "<avp name='A&#x202e;' code='1'/>", want: `a.xml:1: <avp> has the name "A\u202e", which is not printable`},
		{a: "<avp name='A' code='1'/>", want: "a.xml:1: A has no type"},
		{a: "<avp name='A' code='1' vendor-id='X'/>", want: `a.xml:1: A has the vendor-id "X", which no <vendor> defines`},
		{
			a:    "<typedefn type-name='T' type-parent='T'/>\n<avp name='A' code='1'><type type-name='T'/></avp>",
			want: `a.xml:2: A has the unknown type "T"`,
		},
		{a: including("b.xml", "\n&b;"), b: "\n\n<command code='1'/>", want: "b.xml:3: <command> has no name"},
		{a: including("c.xml", "\n&b;"), want: "a.xml:5: &b;: open c.xml: no such file or directory"},
		{a: including("b.xml", "&c;"), want: "a.xml:4: bad XML: invalid character entity &c;"},
		{a: including(".", "&b;"), want: "a.xml:4: &b; is ., which is not a regular file"},
		{a: including("http://dictionary.invalid/b.xml", ""), want: "a.xml:2: entity b is a URL; only local files are included"},
		{a: `<!DOCTYPE d [<!ENTITY a "&b;&b;">]>`, want: "a.xml:1: only entities of the form"},

		{a: including("b.xml", "&b;"), b: "&b;", want: "b.xml:1: includes nest past the limit of 8; does b.xml include itself?"},
		{
			a:    including("b.xml", strings.Repeat("&b;", xmldict.MaxIncludes+1)),
			want: "a.xml:4: more includes than the limit of 256",
		},
		{
			a:    "<!DOCTYPE d [" + strings.Repeat("<!ENTITY b SYSTEM 'b'>", xmldict.MaxIncludes+1) + "]>",
			want: "a.xml:1: more entities than the limit of 256",
		},
		{
			a:    including("b.xml", "&b;"),
			b:    strings.Repeat(" ", xmldict.MaxBytes),
			want: "a.xml:4: &b;: b.xml takes the dictionary past its limit of 16 MiB",
		},
		{
			a:    "\n<avp" + strings.Repeat(` a=""`, xmldict.MaxAttributes+1) + "/>",
			want: "a.xml:2: more attributes than the limit of 256",
		},
		{a: strings.Repeat("<base>", xmldict.MaxElementDepth+1), want: "a.xml:1: elements nest past the limit of 32"},
		{
			a:    "<avp code='1' name='" + strings.Repeat("A", xmldict.MaxNameLength+1) + "'/>",
			want: "a.xml:1: <avp> has a name past the limit of 512 bytes",
		},
		{
			a:    "<avp name='A' code='1'>" + typed + strings.Repeat("<enum name='V' code='1'/>", xmldict.MaxValues+1),
			want: "a.xml:1: <enum> takes A past the limit of 4096 values",
		},
	} {
		t.Chdir(t.TempDir())
		write(t, "a.xml", test.a)
		write(t, "b.xml", test.b)
		if _, err := Load("a.xml"); !strings.HasPrefix(fmt.Sprint(err), test.want) {
			t.Errorf("got %v, want %s", err, test.want)
		}
	}
}

// Display filters take Wireshark's field names, so each AVP that both know must
// answer to Wireshark's name. Loading adds an alias only where it does not.
func TestInstalledWiresharkDictionary(t *testing.T) {
	const path = "/usr/share/wireshark/diameter/dictionary.xml"
	if _, err := os.Stat(path); err != nil {
		t.Skip("Wireshark's dictionary is not installed")
	}
	d := mustLoad(t, path)
	var total int
	var renamed []string
	for a := range Builtin().All() {
		total++
		if aliases := d.AVP(a.Code).Aliases; len(aliases) > len(a.Aliases) {
			renamed = append(renamed, a.Name+" is "+aliases[len(a.Aliases)])
		}
	}
	// Other releases of Wireshark respell a few.
	if len(renamed) > total/100 {
		t.Errorf("in Wireshark, %s", strings.Join(renamed, "; "))
	}
	t.Logf("%d of %d differ: %v", len(renamed), total, renamed)
	if len(d.avps) <= total {
		t.Errorf("it added nothing to %d AVPs", total)
	}
	for _, test := range formats {
		if got := d.Format(leaf(t, test.code, test.value)); got != test.want {
			t.Errorf("it turns %s %q into %q", d.Name(test.code), test.want, got)
		}
	}
}

func FuzzLoad(f *testing.F) {
	included := sample(f, "acme.xml")
	f.Add(sample(f, "wireshark.xml"), included)
	f.Add(sample(f, "godiameter.xml"), "")
	f.Add(included, "")
	folder := f.TempDir()
	f.Fuzz(func(t *testing.T, main, included string) {
		// Includes stay in the folder: the only one allowed is the second input.
		both := main + included
		if strings.Count(both, "SYSTEM") > strings.Count(both, `SYSTEM "acme.xml"`)+strings.Count(both, `SYSTEM "dictionary.dtd"`) {
			t.Skip()
		}
		write(t, filepath.Join(folder, "main.xml"), main)
		write(t, filepath.Join(folder, "acme.xml"), included)
		d, err := Load(filepath.Join(folder, "main.xml"))
		if err != nil {
			if !strings.HasPrefix(err.Error(), folder) {
				t.Errorf("%q does not name its file", err)
			}
			return
		}
		for a := range Builtin().All() {
			if got := d.AVP(a.Code); got.Name != a.Name || got.Type != a.Type || got.style != a.style {
				t.Errorf("%s became %+v", a.Name, got)
			}
		}
	})
}
