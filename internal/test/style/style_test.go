package style

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"testing"

	"golang.org/x/tools/go/packages"
)

// Pairs, such as a swap or a point, read well without more ado.
const maxUnnamed = 2

func TestCodeIsPlain(t *testing.T) {
	config := &packages.Config{
		Mode:       packages.NeedName | packages.NeedSyntax | packages.NeedTypes | packages.NeedTypesInfo,
		Dir:        "../../..",
		Tests:      true,
		BuildFlags: []string{"-tags=manual"},
	}
	loaded, err := packages.Load(config, "./...")
	if err != nil {
		t.Fatal(err)
	}
	// A package is loaded twice, with its tests and without.
	seen := map[token.Position]bool{}
	for _, p := range loaded {
		for _, file := range p.Syntax {
			for node := range ast.Preorder(file) {
				fault := faultOf(node, p.TypesInfo)
				at := p.Fset.Position(node.Pos())
				if fault != "" && !seen[at] && !ast.IsGenerated(file) {
					t.Errorf("%s: %s", at, fault)
					seen[at] = true
				}
			}
		}
	}
}

func TestFaultsAreFound(t *testing.T) {
	for body, want := range map[string]int{
		"if n := f(); n > 0 {}":          0,
		"a, b = b, a":                    0,
		"_ = T{x: 1, y: 2, z: 3}":        0,
		"_ = []int{1, 2, 3}":             0,
		"if a = f(); a > 0 {}":           1,
		"if f(); a > 0 {}":               1,
		"switch a++; a {}":               1,
		"a, b, c = 1, 2, 3":              1,
		"_ = []*T{{1, 2, 3}, {4, 5, 6}}": 2,
	} {
		source := "package p; type T struct{ x, y, z int }; var a, b, c int; func f() int { " + body + "; return 0 }"
		fset := token.NewFileSet()
		file, err := parser.ParseFile(fset, "p.go", source, 0)
		if err != nil {
			t.Fatal(err)
		}
		info := &types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
		_, err = new(types.Config).Check("p", fset, []*ast.File{file}, info)
		if err != nil {
			t.Fatal(err)
		}
		got := 0
		for node := range ast.Preorder(file) {
			if faultOf(node, info) != "" {
				got++
			}
		}
		if got != want {
			t.Errorf("%s: %d faults, want %d", body, got, want)
		}
	}
}

// faultOf says which rule a node breaks, or returns "".
func faultOf(node ast.Node, info *types.Info) string {
	switch n := node.(type) {
	case *ast.IfStmt:
		return headerFault(n.Init)
	case *ast.SwitchStmt:
		return headerFault(n.Init)
	case *ast.AssignStmt:
		if len(n.Rhs) > maxUnnamed {
			return "give each assignment a line of its own"
		}
	case *ast.CompositeLit:
		if len(n.Elts) > maxUnnamed && !isKeyed(n) && isNamedStruct(info.TypeOf(n)) {
			return "give this literal keys"
		}
	}
	return ""
}

func headerFault(init ast.Stmt) string {
	assignment, ok := init.(*ast.AssignStmt)
	if init == nil || ok && assignment.Tok == token.DEFINE {
		return ""
	}
	return "move this side effect out of the header"
}

func isKeyed(literal *ast.CompositeLit) bool {
	_, keyed := literal.Elts[0].(*ast.KeyValueExpr)
	return keyed
}

// isNamedStruct leaves out the rows of a table whose columns are declared just above them.
func isNamedStruct(t types.Type) bool {
	if pointer, ok := t.(*types.Pointer); ok {
		t = pointer.Elem()
	}
	_, named := types.Unalias(t).(*types.Named)
	_, isStruct := t.Underlying().(*types.Struct)
	return named && isStruct
}
