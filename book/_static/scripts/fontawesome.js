// Replaces the theme's 1.5 MB of icon drawings. Its stylesheet has the same icons as a font.
