package identifier

// Parse is UnmarshalText without its exception for empty text.
func Parse(text string) (ID, error) { return parse(text) }
