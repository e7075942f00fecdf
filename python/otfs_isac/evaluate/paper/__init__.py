"""The results of the paper's numerical section, regenerated with the module's own classes."""
