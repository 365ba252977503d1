"""The latent class model of Manrique-Vallier (Biometrics 72, 2016): its Gibbs sampler, and when to stop that."""
