"""The policies for full buffers, which treat all users and all subcarriers alike. They need torch."""
