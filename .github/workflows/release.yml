name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  checks:
    uses: ./.github/workflows/checks.yml

  release:
    needs: checks
    runs-on: ubuntu-latest
    timeout-minutes: 30
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: npm install --global npm@11
      - name: Build
        run: >-
          npm run release --
          --version "$GITHUB_REF_NAME"
          --download-base "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY/releases"
      - name: Publish
        env:
          GH_TOKEN: ${{ github.token }}
        # A tag such as v1.2.3-rc.1 must not become what install.sh calls the latest.
        run: >-
          gh release create "$GITHUB_REF_NAME" dist/release/*
          --verify-tag --generate-notes
          --prerelease=${{ contains(github.ref_name, '-') }}
