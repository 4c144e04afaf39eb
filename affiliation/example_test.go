package affiliation_test

import (
	"fmt"

	"github.com/affilmap/affilmap/affiliation"
)

func ExampleParse() {
	v, _ := affiliation.Parse(" Staff@Example.org\n")
	fmt.Println(v.Kind(), v.Scope(), v.Kind().Standard())
	fmt.Println(v.ImpliedMember())

	_, err := affiliation.Parse("member@a.example;staff@a.example")
	fmt.Println(err)
	// Output:
	// staff example.org true
	// member@example.org true
	// affiliation "member@a.example;staff@a.example": more than one @
}
