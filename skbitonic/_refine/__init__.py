"""Second looks at the noisy image, guided by a draft of the result."""
