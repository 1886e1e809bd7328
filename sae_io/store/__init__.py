"""What a workspace keeps: releases, their ledger, drafts, and how runs ended."""
